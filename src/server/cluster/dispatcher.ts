import { createServer, type Server, type Socket } from "node:net";
import type { WorkerHandle } from "./worker-handle.js";

/**
 * Holds the port, and hands each connection to a worker in turn. Cluster's own sharing would give
 * the port up with the last worker, and leave hanging a connection that was on its way to a dead one.
 */
export class Dispatcher {
  readonly server: Server = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => {
    this.#waiting.push(socket.on("error", () => {}));
    this.dispatch();
  });
  readonly #workers: ReadonlySet<WorkerHandle>;
  readonly #waiting: Socket[] = [];
  #turn = 0;

  constructor(workers: ReadonlySet<WorkerHandle>) {
    this.#workers = workers;
  }

  /** Offers waiting connections to free workers, beginning with one that a worker has declined. */
  dispatch(declined?: Socket): void {
    if (declined) this.#waiting.unshift(declined);
    if (!this.server.listening) for (const socket of this.#waiting.splice(0)) socket.destroy();
    while (this.#waiting.length > 0) {
      const free = this.#candidates().filter((worker) => worker.isFree);
      if (free.length === 0) return;
      free[this.#turn++ % free.length]?.offer(this.#waiting.shift() as Socket);
    }
  }

  close(): void {
    this.server.close();
    this.dispatch();
  }

  /** Until a worker is serving, one that is migrating holds the requests and answers health checks. */
  #candidates(): WorkerHandle[] {
    const workers = [...this.#workers];
    const serving = workers.filter(({ phase }) => phase === "serving");
    return serving.length > 0 ? serving : workers.filter(({ phase }) => phase === "migrating");
  }
}
