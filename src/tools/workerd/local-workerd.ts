import { type ChildProcess, fork } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { stripVTControlCharacters } from "node:util";
import { FlingError } from "../../core/errors.js";
import { SecretMask } from "../../core/text/mask.js";
import { sourceOf } from "../../platforms/remote/r2/s3-keys.js";
import { findWrangler } from "../../platforms/remote/wrangler.js";
import { awaitHealth } from "./health.js";
import type { FromRunner, ToRunner } from "./messages.js";

/** No telemetry, no look for a newer wrangler, and no download of a sample `request.cf`. */
const OFFLINE = {
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_HIDE_BANNER: "true",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
};
/** How workerd begins its complaint about the app's own code. */
const APP_FAULT = /service core:user:\S+ (.*(\n\s+at .*)*)/;
const LONGEST_LOG = 64 * 1024;
/** Its output and its messages come by different ways. */
const OUTPUT_DELAY_MS = 250;

/** One run of a built Worker in workerd. wrangler starts to load at once, which takes a while. */
export class LocalWorkerd {
  /** Resolves when the run has ended, whether it was stopped or not. */
  readonly ended: Promise<void>;
  readonly #child: ChildProcess;
  readonly #mask = new SecretMask();
  #log = "";

  /** `folder` is the build's. `onLine` is given what wrangler and the Worker print, secrets masked. */
  constructor(root: string, folder: string, onLine?: (line: string) => void) {
    this.#child = fork(
      new URL("./runner.js", import.meta.url),
      [join(findWrangler({ root }), "../..")],
      {
        cwd: root,
        execArgv: ["--no-warnings"],
        stdio: ["ignore", "pipe", "pipe", "ipc"],
        env: {
          ...process.env,
          ...OFFLINE,
          CLOUDFLARE_ENV: undefined,
          CLOUDFLARE_INCLUDE_PROCESS_ENV: undefined,
          WRANGLER_LOG: "log",
          WRANGLER_LOG_PATH: join(folder, ".wrangler", `${process.pid}.log`),
        },
      },
    );
    // Sending to a process that has just died fails; `ended` reports the death.
    this.#child.on("error", () => {});
    this.ended = new Promise((resolve) => this.#child.once("exit", () => resolve()));
    for (const input of [this.#child.stdout, this.#child.stderr].filter((each) => each !== null)) {
      createInterface({ input }).on("line", (text) => {
        const line = this.#mask.apply(stripVTControlCharacters(text));
        this.#log = `${this.#log}${line}\n`.slice(-LONGEST_LOG);
        if (line.trim() !== "") onLine?.(line);
      });
    }
  }

  /**
   * Gives the Worker's address once it has applied its migrations and is healthy. The code of the
   * error is BOOT_FAILED if the app is at fault, and WORKERD_UNAVAILABLE if that is not known.
   */
  async boot(options: ToRunner): Promise<URL> {
    this.#mask.learn(sourceOf(new Map(options.secrets)));
    const ending = new AbortController();
    const outcome = new Promise<URL>((resolve, reject) => {
      const fail = (message: string): void =>
        void sleep(OUTPUT_DELAY_MS).then(() => reject(this.#failure(message)));
      void this.ended.then(() => fail(`wrangler ended early.\n${this.#log.slice(-1000).trim()}`));
      this.#child.on("message", (message: FromRunner) => {
        if (message.type === "failed") return fail(message.message);
        const url = new URL(message.url);
        awaitHealth(url, () => this.#log, ending.signal).then(() => resolve(url), reject);
      });
    });
    this.#child.send(options);
    return outcome.finally(() => ending.abort());
  }

  async stop(): Promise<void> {
    if (this.#child.connected) this.#child.disconnect();
    await this.ended;
  }

  #failure(message: string): FlingError {
    const said = this.#mask.apply(message);
    const fault = APP_FAULT.exec(`${this.#log}\n${said}`)?.[1];
    if (fault)
      return new FlingError("BOOT_FAILED", `The Worker does not start in workerd.\n${fault}`);
    return new FlingError("WORKERD_UNAVAILABLE", `workerd could not be run: ${said}`);
  }
}
