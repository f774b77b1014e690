import { join } from "node:path";
import { finished, REPO, TestProject } from "../support/project.js";

/** What tsc says of one file of a strict project. */
export function typeCheckOf(code: string) {
  const compilerOptions = { strict: true, module: "nodenext", noEmit: true, skipLibCheck: true };
  const project = new TestProject({
    "uses.ts": code,
    "tsconfig.json": JSON.stringify({ compilerOptions }),
  });
  return finished(project.spawn(process.execPath, [join(REPO, "node_modules/typescript/bin/tsc")]));
}
