import { existsSync } from "node:fs";
import { join } from "node:path";
import { checkNames } from "../../core/bindings/check-names.js";
import { type Binding, BindingList, describeBinding } from "../../core/bindings/names.js";
import { WORKERD_FOLDER } from "../../core/project/paths.js";
import type { Project } from "../../core/project/project.js";
import { log } from "../../core/runtime/log.js";
import { readRecord, writeRecord } from "../../platforms/node/names/record.js";

/** Refuses a config that would point a name at other data than it has under `fling dev --workerd`. */
export function checkWorkerdNames(project: Project): void {
  const dataDir = join(project.stateDir, WORKERD_FOLDER, ".wrangler");
  const local = { ...project, dataDir };
  const config = new BindingList(project.config.bindings);
  const recorded = existsSync(join(dataDir, "state")) ? readRecord(local).all : [];
  const unlisted = checkNames(config, {
    bindings: recorded,
    place: dataDir,
    advice:
      "To rename the first of a kind, rename it in bindings.json there too. To start with no data, delete that folder.",
  });
  // workerd's files do not show whose they are, so only the record remembers a removed name.
  // A kind with an empty list keeps its whole record, so that the same name stays first.
  const isEmptied = ({ kind }: Binding): boolean => project.config.bindings?.[kind]?.length === 0;
  const listed = [...config.all, ...unlisted].filter((each) => !isEmptied(each));
  writeRecord(local, [...listed, ...recorded.filter(isEmptied)]);
  if (unlisted.length === 0) return;
  log.warn(
    `${dataDir} may hold data that fling.config.ts does not list: ${unlisted.map(describeBinding).join(", ")}. It is kept. To use it, list its name again.`,
  );
}
