// How long a test waits for a fresh, migrated app.
import { migrate } from "flingkit";
import { createTestApp } from "flingkit/testing";
import "../example/index.js";
import { milliseconds, percentile } from "./support.js";

const ROUNDS = 200;

async function measure(label: string, work: () => Promise<unknown>): Promise<void> {
  const first = await milliseconds(work);
  const times: number[] = [];
  while (times.length < ROUNDS) times.push(await milliseconds(work));
  const at = (share: number): string => `${percentile(times, share).toFixed(2)} ms`;
  console.log(`${label}: median ${at(0.5)}, p95 ${at(0.95)}, first ${first.toFixed(0)} ms`);
}

await measure("The example app", createTestApp);
await measure("The same, and a request that writes", async () => {
  const app = await createTestApp();
  const response = await app.request("/api/notes", { json: { title: "Hello", tags: ["a"] } });
  if (response.status !== 201) throw new Error(await response.text());
});

for (let n = 100; n < 200; n++) {
  migrate(
    `0${n}_table`,
    `create table t${n} (id integer primary key, name text not null);
     create index t${n}_name on t${n} (name);`,
  );
}
await measure("With 100 more migrations", createTestApp);
