// The gzipped size of a Worker, by what its app imports.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { buildOurs } from "./miniflare.js";
import { report, scratchProject } from "./support.js";

const root = scratchProject("items");

console.log("\nWorker, gzipped");
for (const extras of [
  "",
  "migrate",
  "migrate, createOrm",
  "migrate, createOrm, fullText",
  "migrate, createOrm, validate, storage, secrets, cron, kv, task, fullText, onFailure",
]) {
  const names = `app, db, ${extras}`;
  writeFileSync(
    join(root, "src/index.ts"),
    `import { ${names} } from "flingkit"; globalThis.used = [${names}];`,
  );
  const ours = gzipSync(buildOurs(root)).length / 1000;
  const work = extras.length > 40 ? "Everything" : `app, db${extras && `, ${extras}`}`;
  report({ work, unit: "KB", ours });
}
