import { type ChildProcess, fork } from "node:child_process";
import type { Socket } from "node:net";
import type { FromApp, Outcome, Start, ToApp } from "./app-process.js";

/** For an app that is stuck in a loop, and so cannot hear "stop". */
const KILL_AFTER_MS = 3000;

export interface AppListener {
  /** Called with each file or folder that the app depends on. It was read at `readAt` or later. */
  onInput(path: string, readAt: number): void;
  /** The user has asked the dashboard to start the app again. */
  onRestart(): void;
}

/** One app process, as the supervisor sees it. */
export class AppHandle {
  /** Resolves when the process has ended, with how it did. */
  readonly exited: Promise<string>;
  /** What the process left for the next one, if it ended in good order. */
  handover: unknown;
  readonly #child: ChildProcess;

  constructor(entry: URL, root: string) {
    this.#child = fork(entry, { cwd: root });
    this.#child.on("message", (message: FromApp) => {
      if (message.type === "handover") this.handover = message.handover;
    });
    // Sending to a process that has just died fails; `exited` reports the death.
    this.#child.on("error", () => {});
    this.exited = new Promise((resolve) => {
      // Unlike "exit", this comes after the last of its messages.
      this.#child.once("close", (code, signal) => resolve(signal ?? `exit code ${code}`));
    });
  }

  /** Loads the app and starts its server. */
  start(start: Start, { onInput, onRestart }: AppListener): Promise<Outcome> {
    const startedAt = Date.now();
    this.#send({ type: "start", ...start });
    return Promise.race([
      new Promise<Outcome>((resolve) => {
        this.#child.on("message", (message: FromApp) => {
          if (message.type === "input") onInput(message.path, startedAt);
          else if (message.type === "restart") onRestart();
          else if (message.type !== "handover") resolve(message);
        });
      }),
      this.exited.then((how): Outcome => ({ type: "failed", message: `The app ended (${how}).` })),
    ]);
  }

  accept(socket: Socket): void {
    const message: ToApp = { type: "connection" };
    this.#child.send(message, socket, (error) => error && socket.destroy());
  }

  async stop(): Promise<void> {
    this.#send({ type: "stop" });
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
