import type { Project } from "../core/project/project.js";
import { honourGiven, honourModule } from "../server/entry/honour.js";

const KEY = "flingkit.entryModule";

/** Code for the end of the entry, by which the test kit finds its exports once a test imports it. */
export function selfReport(id: string): string {
  return `\nimport * as __flingEntry from ${JSON.stringify(id)};\nglobalThis[Symbol.for("${KEY}")] = __flingEntry;\n`;
}

/** Serves the export that a test has given, or else that of the entry which it has imported. */
export function honourTested(project: Project, given: object | undefined): void {
  const module: object | undefined = Reflect.get(globalThis, Symbol.for(KEY));
  if (module && !given) honourModule(project, module);
  else honourGiven(project, given, "createTestApp");
}
