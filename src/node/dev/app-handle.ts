import { type ChildProcess, fork } from "node:child_process";
import type { Socket } from "node:net";
import type { FromApp, ToApp } from "./messages.js";

/** For an app that is stuck in a loop, and so cannot hear "stop". */
const KILL_AFTER_MS = 3000;

/** The supervisor's hold on one app process. */
export class AppHandle {
  /** Resolves when the process has ended, with how it did. */
  readonly exited: Promise<string>;
  readonly #child: ChildProcess;

  constructor(root: string) {
    this.#child = fork(new URL("./app-process.js", import.meta.url), { cwd: root });
    // Sending to a process that has just died fails; `exited` reports the death.
    this.#child.on("error", () => {});
    this.exited = new Promise((resolve) => {
      this.#child.once("exit", (code, signal) => resolve(signal ?? `exit code ${code}`));
    });
  }

  /** Loads the app and starts its server. */
  start(): Promise<FromApp> {
    this.#send("start");
    return Promise.race([
      new Promise<FromApp>((resolve) => this.#child.once("message", resolve)),
      this.exited.then((how): FromApp => ({ type: "failed", message: `The app ended (${how}).` })),
    ]);
  }

  accept(socket: Socket): void {
    this.#child.send("connection" satisfies ToApp, socket, (error) => error && socket.destroy());
  }

  async stop(): Promise<void> {
    this.#send("stop");
    const timer = setTimeout(() => this.kill(), KILL_AFTER_MS);
    await this.exited;
    clearTimeout(timer);
  }

  kill(): void {
    this.#child.kill("SIGKILL");
  }

  #send(message: ToApp): void {
    if (this.#child.connected) this.#child.send(message);
  }
}
