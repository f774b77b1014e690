import type { D1Database } from "../../core/bindings/d1.js";
import { currentScope, runInScope } from "../../core/runtime/scope.js";
import { exchange, type Outlook } from "./claims.js";
import { type Claimed, type Kind, kinds, type Outcome, QUEUE_PREFIX } from "./registry.js";

/** So many of the largest payloads fit in one result of D1's. */
const ROWS_PER_STEP = 150;
const ANY_ID = "~";

export interface RunnerOptions {
  /** Called as soon as some rows have ended. The next step records them. */
  onEnded?(outcomes: readonly Outcome[]): void;
  /** For a test: the time to take for the present, and the first id to leave alone. */
  readonly at?: { readonly time: number; readonly idLimit: string };
}

/** Claims due rows and runs them. Whoever drives it decides when to take a step. */
export class Runner {
  readonly #database: D1Database;
  readonly #options: RunnerOptions;
  readonly #running = new Map<AbortController, Promise<void>>();
  readonly #ended: Outcome[] = [];
  #outlooks: Outlook[] = [];
  #lookedAt = 0;

  constructor(database: D1Database, options: RunnerOptions = {}) {
    this.#database = database;
    this.#options = options;
  }

  /** Each resolves when its handler has ended. */
  get running(): Promise<void>[] {
    return [...this.#running.values()];
  }

  get hasUnrecorded(): boolean {
    return this.#ended.length > 0;
  }

  /** When a step will next find something to claim or to free, as far as the last one saw. */
  get nextDue(): number {
    const times = this.#outlooks.flatMap((each) => [this.#claimAt(each), this.#expiry(each)]);
    return Math.min(...times);
  }

  get isDue(): boolean {
    return this.nextDue <= this.#now();
  }

  /** One query. It starts at most `room` rows, of those kinds that the last step saw to be due. */
  async step(room: number = ROWS_PER_STEP): Promise<void> {
    const now = this.#now();
    const ended = [...this.#ended];
    const kindsWhere = (holds: (outlook: Outlook) => boolean): Kind[] =>
      this.#outlooks.filter(holds).flatMap(({ name }) => kinds.get(name) ?? []);
    const freesRoom = ({ name }: Outlook): boolean => ended.some(({ row }) => row.name === name);
    const most = Math.min(room, ROWS_PER_STEP);
    const due = kindsWhere((each) => this.#claimAt(each) <= now || freesRoom(each)).slice(0, most);

    const { claimed, outlooks } = await exchange(this.#database, {
      now,
      idLimit: this.#options.at?.idLimit ?? ANY_ID,
      ended,
      expired: kindsWhere((each) => this.#expiry(each) <= now),
      wanted: due.map((kind) => [kind, Math.floor(most / due.length)]),
      names: [...kinds.keys()],
    });
    this.#ended.splice(0, ended.length);
    // The longest overdue first, for when there is no room for every kind.
    this.#outlooks = outlooks.sort((a, b) => (a.dueAt ?? now) - (b.dueAt ?? now));
    this.#lookedAt = this.#now();
    for (const kind of due) {
      const rows = claimed.filter(({ name }) => name === kind.name);
      while (rows.length > 0) this.#start(kind, rows.splice(0, kind.batchSize));
    }
  }

  /** Aborts the signals of the handlers that are running, and gives their rows back. */
  interrupt(): void {
    for (const controller of this.#running.keys()) controller.abort();
  }

  #start(kind: Kind, rows: readonly Claimed[]): void {
    const controller = new AbortController();
    const outer = currentScope().context;
    const scope = {
      job: kind.name.startsWith(QUEUE_PREFIX) ? kind.name : `task ${kind.name}`,
      request: undefined,
      // One for each run, by which Node's driver tells whose queries must keep their order.
      context: outer && { waitUntil: (work: Promise<unknown>) => outer.waitUntil(work) },
    };
    const run = runInScope(scope, () => kind.run(rows, controller.signal)).then((outcomes) => {
      this.#running.delete(controller);
      this.#ended.push(...outcomes);
      this.#options.onEnded?.(outcomes);
    });
    this.#running.set(controller, run);
  }

  #now(): number {
    return this.#options.at?.time ?? Date.now();
  }

  #claimAt({ name, dueAt, running }: Outlook): number {
    const hasRoom = running < (kinds.get(name)?.concurrency ?? 0);
    return hasRoom && dueAt !== null ? dueAt : Number.POSITIVE_INFINITY;
  }

  #expiry({ leaseLeftMs }: Outlook): number {
    return leaseLeftMs === null ? Number.POSITIVE_INFINITY : this.#lookedAt + leaseLeftMs;
  }
}
