import { log } from "../../core/runtime/log.js";
import { reportHealth } from "../../modules/http/health.js";
import { repeat } from "../../platforms/node/repeat.js";
import type { Service } from "./service.js";

const CHECK_MS = 2000;

/** SQLite goes on writing to a file that has lost its name, and those writes end with the process. */
export const dataFilesService: Service = ({ platform }) => {
  const reported = new Set<string>();
  const check = async (): Promise<void> => {
    const displaced = platform.displacedFiles();
    reportHealth("files", displaced.length > 0 ? "failing" : "ok");
    for (const path of displaced.filter((each) => !reported.has(each))) {
      reported.add(path);
      log.error(
        `${path} was deleted or replaced while the server had it open, so WHAT THE APP WRITES TO IT NOW WILL BE LOST.\nRestart the server. To replace data under a running one, use \`fling restore\` or \`fling db import\`.`,
      );
    }
  };
  const { stop } = repeat("Checking the data files", CHECK_MS, check);
  return async () => {
    await stop();
    reportHealth("files", "ok");
  };
};
