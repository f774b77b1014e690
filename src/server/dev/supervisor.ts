import { createServer, type Server, type Socket } from "node:net";
import { log } from "../../core/runtime/log.js";
import { AppHandle, type AppListener } from "./app-handle.js";
import type { Outcome } from "./app-process.js";
import { isDashboardUrl } from "./dashboard-url.js";
import { createFailurePage } from "./failure-page.js";

/**
 * Keeps one app process running and swaps it on demand. The supervisor owns the port and hands
 * each connection over, so a request during a reload waits rather than fails, and one to a broken
 * app is told what is wrong. If the dashboard is asked for then, a process stands in to serve it.
 */
export class Supervisor {
  readonly server: Server = createServer({ pauseOnConnect: true }, (socket) => this.#route(socket));
  readonly #entry: URL;
  readonly #root: string;
  readonly #listener: AppListener;
  readonly #waiting: Socket[] = [];
  #app: AppHandle | undefined;
  /** Has flingkit loaded already, so a reload only pays for the app's own code. */
  #spare: AppHandle | undefined;
  #state: Outcome | undefined;
  #handover: unknown;
  #generation = 0;
  /** Set once a stand-in has been asked for, until the next reload. */
  #standInStarted: Promise<unknown> | undefined;
  readonly #failurePage = createFailurePage(async (url) => {
    if (this.#state?.type === "failed" && isDashboardUrl(url)) {
      this.#standInStarted ??= this.#start(this.#state.message);
      await this.#standInStarted;
    }
    return this.#state?.type === "failed" ? this.#state.message : undefined;
  });

  /** `entry` is the module that each app process runs. */
  constructor(entry: URL, root: string, listener: AppListener) {
    this.#listener = listener;
    this.#entry = entry;
    this.#root = root;
  }

  get isServing(): boolean {
    return this.#state?.type === "ready" && !this.#standInStarted;
  }

  /**
   * Replaces the app process. Gives the outcome, or nothing if a later reload overtook this one.
   * `skipSpare` is for a change of settings, since the spare has read tsconfig.json and loaded packages.
   */
  async reload({ skipSpare = false } = {}): Promise<Outcome | undefined> {
    if (skipSpare) {
      this.#spare?.kill();
      this.#spare = undefined;
    }
    this.#state = this.#standInStarted = undefined;
    return this.#start();
  }

  async stop(): Promise<void> {
    this.#generation++;
    this.#state = undefined;
    this.server.close();
    for (const socket of this.#waiting.splice(0)) socket.destroy();
    this.#spare?.kill();
    await Promise.all([this.#app?.stop(), this.#spare?.exited]);
  }

  /** Starts the app, or with `failure` its stand-in, in place of the process that is there. */
  async #start(failure?: string): Promise<Outcome | undefined> {
    const generation = ++this.#generation;
    const isCurrent = (): boolean => generation === this.#generation;
    await this.#app?.stop();
    this.#handover = this.#app?.handover ?? this.#handover;
    if (!isCurrent()) return undefined;

    const app = this.#spare ?? new AppHandle(this.#entry, this.#root);
    this.#app = app;
    this.#spare = undefined;
    const outcome = await app.start({ handover: this.#handover, failure }, this.#listener);
    if (!isCurrent()) return undefined;

    // What is wrong with the app matters more than why nothing can stand in for it.
    if (outcome.type === "ready" || failure === undefined) this.#settle(outcome);
    if (outcome.type === "failed") void app.stop();
    else void app.exited.then((how) => isCurrent() && this.#crashed(how));
    this.#spare = new AppHandle(this.#entry, this.#root);
    return outcome;
  }

  #crashed(how: string): void {
    const message = `The app ended (${how}). Save a file to start it again.`;
    log.error(message);
    this.#standInStarted = undefined;
    this.#settle({ type: "failed", message });
  }

  #settle(state: Outcome): void {
    this.#state = state;
    for (const socket of this.#waiting.splice(0)) this.#route(socket);
  }

  #route(socket: Socket): void {
    if (this.#state?.type === "ready") {
      this.#app?.accept(socket);
    } else if (this.#state) {
      this.#failurePage.emit("connection", socket);
      socket.resume();
    } else {
      this.#waiting.push(socket.on("error", () => socket.destroy()));
    }
  }
}
