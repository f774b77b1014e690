import type { ChildProcess } from "node:child_process";
import cluster from "node:cluster";
import type { Socket } from "node:net";
import {
  type FromWorker,
  type Phase,
  ROLE_VARIABLE,
  type Role,
  type ToWorker,
  unwrap,
  wrap,
} from "./messages.js";
import { countFor } from "./rate-limits.js";

export interface WorkerEvents {
  /** It has entered another phase. */
  onPhase(worker: WorkerHandle): void;
  /** It can be offered another connection. `declined` is the last one, if it did not take it. */
  onFree(declined?: Socket): void;
}

/** One worker, as the primary sees it. It runs the same command line. */
export class WorkerHandle {
  phase: Phase = "loading";
  isLeader: boolean;
  /** When it began to serve, by `performance.now()`. */
  servingSince: number | undefined;
  /** Resolves when the process has ended, with how it did. */
  readonly ended: Promise<string>;
  readonly #child: ChildProcess;
  readonly #events: WorkerEvents;
  #offered: Socket | undefined;

  constructor(role: Role, events: WorkerEvents) {
    const worker = cluster.fork({ [ROLE_VARIABLE]: JSON.stringify(role) });
    this.isLeader = role.isLeader;
    this.#events = events;
    this.#child = worker.process;
    this.#child.on("message", (data) => this.#onMessage(unwrap<FromWorker>(data)));
    countFor(this.#child);
    this.ended = new Promise((resolve) => {
      // Any other error comes from sending to a process that has just died.
      worker.on("error", (error) => this.#child.pid === undefined && resolve(error.message));
      // Unlike "exit", this comes after the last of its messages.
      this.#child.once("close", (code, signal) => {
        resolve(signal ?? `exit code ${code}`);
        this.#settleOffer(false);
      });
    });
  }

  get name(): string {
    return `worker ${this.#child.pid ?? "process"}`;
  }

  get hasExitedCleanly(): boolean {
    return this.#child.exitCode === 0;
  }

  /** A worker that is busy is slow to answer an offer, and so gets fewer. */
  get isFree(): boolean {
    return !this.#offered && this.#child.connected;
  }

  /** The primary keeps the socket open until the worker answers, so that it can offer it to another. */
  offer(socket: Socket): void {
    this.#offered = socket;
    this.#child.send(wrap("connection"), socket, { keepOpen: true });
  }

  tell(message: ToWorker): void {
    if (this.#child.connected) this.#child.send(wrap(message));
  }

  /** Starts its shutdown with a real signal, since the app may be listening for one. */
  stop(signal: NodeJS.Signals): void {
    // On Windows this would end it on the spot, and Ctrl-C has reached it through the console.
    if (process.platform !== "win32" || signal !== "SIGINT") this.#child.kill(signal);
  }

  kill(): void {
    this.#child.kill("SIGKILL");
  }

  #onMessage(message: FromWorker | undefined): void {
    if (message === "taken" || message === "declined") this.#settleOffer(message === "taken");
    else if (message) {
      this.phase = message;
      if (message === "serving") this.servingSince = performance.now();
      this.#events.onPhase(this);
    }
  }

  #settleOffer(isTaken: boolean): void {
    const socket = this.#offered;
    this.#offered = undefined;
    if (isTaken) socket?.destroy();
    this.#events.onFree(isTaken ? undefined : socket);
  }
}
