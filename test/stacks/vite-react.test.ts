import { beforeAll, expect, test } from "vitest";
import { inBrowser, openPage } from "../support/browser.js";
import { onBothRuntimes, run, stack } from "../support/stack.js";

const project = stack("vite-react", ["@vitejs", "react", "react-dom", "vite"]);

beforeAll(() => run(project, "vite/bin/vite.js", ["build"]));

onBothRuntimes(project, (server) => {
  test("a missing route or script is a 404, not the page", async () => {
    for (const path of ["/api/missing", "/assets/missing.js"]) {
      expect((await server.fetch(path)).status).toBe(404);
    }
  });

  inBrowser("the front end", () => {
    test("a deep link loads React, which calls the API", async () => {
      const page = await openPage(new URL("/people/ada", server.url).href);
      expect(await page.getByRole("heading").textContent()).toBe("Hello from the API");
    });
  });
});
