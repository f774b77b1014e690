import { Suspense, use } from "react";
import { createRoot } from "react-dom/client";

const greeting = fetch("/api/greeting").then((response) => response.text());

function Greeting() {
  return <h1>{use(greeting)}</h1>;
}

createRoot(document.getElementById("root") as HTMLElement).render(
  <Suspense>
    <Greeting />
  </Suspense>,
);
