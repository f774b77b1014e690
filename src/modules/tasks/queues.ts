// Cloudflare's Queues on Node. A message is a row that the runner of tasks gives to the entry's `queue` handler.
import {
  entriesAt,
  type WranglerEntry,
  type WranglerSettings,
} from "../../core/config/wrangler.js";
import { logFailure } from "../../core/runtime/failures.js";
import { withPlatform } from "../../core/runtime/host.js";
import { storedError, withDeadline } from "../../core/runtime/jobs.js";
import { afterTransaction, isInTransaction, outsideCallbacks } from "../db/transactions/joining.js";
import { withBindings } from "../http/bindings.js";
import { DEFAULT_CONTEXT } from "../http/dispatch.js";
import type { Exported } from "../http/exported.js";
import { interrupted } from "./handler.js";
import { decodePayload, encodePayload, PAYLOAD_BYTES } from "./payload.js";
import { type Claimed, kinds, type Outcome, QUEUE_PREFIX } from "./registry.js";
import { insertRows, type NewRow, newId, timeOfId, withTable } from "./table.js";
import { wakeRunner } from "./wake.js";

const LIMITS = { batchMessages: 100, batchBytes: 256_000, delaySeconds: 86_400 };
const TIMEOUT_MS = 15 * 60_000;
/** After a crash, the batches that were running keep their places until their leases end. */
const BATCHES_AT_ONCE = 10;

interface Delay {
  readonly delaySeconds?: number;
}

interface Sent extends Delay {
  readonly body: unknown;
  readonly contentType?: string;
}

/** The bindings that `queues.producers` declares, by name. The errors are workerd's. */
export function producersFor(settings: WranglerSettings | undefined): Record<string, unknown> {
  return Object.fromEntries(
    entriesAt(settings, "queues", "producers").map((producer) => [
      producer.binding,
      {
        send: async (body: unknown, options?: Omit<Sent, "body">) =>
          send(producer, "send", [{ ...options, body }]),
        sendBatch: async (messages: Iterable<Sent>, options?: Delay) =>
          send(producer, "sendBatch", [...messages], options?.delaySeconds),
      },
    ]),
  );
}

async function send(
  { queue, delivery_delay }: WranglerEntry,
  method: string,
  messages: readonly Sent[],
  usualDelay: number = Number(delivery_delay ?? 0),
): Promise<void> {
  if (messages.length === 0) throw new TypeError("sendBatch() requires at least one message");
  const refusal = (reason: string): Error => new Error(`Queue ${method} failed: ${reason}`);
  let total = 0;
  const rows = messages.map((message): NewRow => {
    const { delaySeconds = usualDelay } = message;
    const [body, bytes] = asDelivered(message);
    total += bytes;
    if (bytes > PAYLOAD_BYTES) throw refusal("Payload Too Large");
    if (!(delaySeconds >= 0 && delaySeconds <= LIMITS.delaySeconds)) throw refusal("Bad Request");
    return [newId(), encodePayload(body), Math.ceil(Date.now() + delaySeconds * 1000), null];
  });
  if (rows.length > LIMITS.batchMessages || total > LIMITS.batchBytes)
    throw refusal("Payload Too Large");

  const store = async (): Promise<void> => {
    await withPlatform(({ DB }) => withTable(DB, () => insertRows(DB, QUEUE_PREFIX + queue, rows)));
    await wakeRunner();
  };
  if (!isInTransaction()) return store();
  const context = { source: "queue", name: String(queue) } as const;
  // On Cloudflare a message is sent whatever becomes of the transaction.
  await afterTransaction(() =>
    outsideCallbacks(store).catch((error: unknown) =>
      logFailure(`A message to the queue ${queue} was not stored`, error, context),
    ),
  );
}

/** The body that a consumer gets, and its size on the way. */
function asDelivered({ body, contentType = "json" }: Sent): [body: unknown, bytes: number] {
  const sizeOf = (text: string): number => new TextEncoder().encode(text).length;
  const mistyped = (wanted: string): TypeError =>
    new TypeError(`Content Type "${contentType}" requires a value of type ${wanted}`);
  if (body === undefined) throw new TypeError("Message body cannot be undefined");
  switch (contentType.toLowerCase()) {
    case "json": {
      const json = JSON.stringify(body);
      return [JSON.parse(json), sizeOf(json)];
    }
    case "text":
      if (typeof body !== "string") throw mistyped("string");
      return [body, sizeOf(body)];
    case "bytes":
      if (!ArrayBuffer.isView(body)) throw mistyped("ArrayBufferView");
      return [
        new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice(),
        body.byteLength,
      ];
    case "v8": {
      const copy = structuredClone(body);
      return [copy, sizeOf(encodePayload(copy))];
    }
    default:
      throw new TypeError(`Unsupported queue message content type: ${contentType}`);
  }
}

/** Has the runner give the messages of `queues.consumers` to the exported handler. */
export function consumeQueues(exported: Exported, settings: WranglerSettings | undefined): void {
  for (const consumer of exported.queue ? entriesAt(settings, "queues", "consumers") : []) {
    const name = QUEUE_PREFIX + consumer.queue;
    const batchSize = Number(consumer.max_batch_size ?? 10);
    const attempts = 1 + Number(consumer.max_retries ?? 3);
    kinds.set(name, {
      name,
      attempts,
      timeoutMs: TIMEOUT_MS,
      concurrency: batchSize * Number(consumer.max_concurrency ?? BATCHES_AT_ONCE),
      batchSize,
      run: (rows, stop) => deliver(exported, consumer, attempts, rows, stop),
    });
  }
}

async function deliver(
  exported: Exported,
  { queue, retry_delay, dead_letter_queue }: WranglerEntry,
  attempts: number,
  rows: readonly Claimed[],
  stop: AbortSignal,
): Promise<Outcome[]> {
  // The first word about a message holds, whether it is about that one or the whole batch.
  const verdicts = new Map<Claimed, "ack" | Delay>();
  const decide = (some: readonly Claimed[], verdict: "ack" | Delay): void => {
    for (const row of some) if (!verdicts.has(row)) verdicts.set(row, verdict);
  };
  let error = "The handler asked for a retry.";
  try {
    const batch = {
      queue: String(queue),
      messages: rows.map((row) => ({
        id: row.id,
        timestamp: timeOfId(row.id),
        body: decodePayload(row.payload),
        attempts: row.attempts,
        ack: () => decide([row], "ack"),
        retry: (options: Delay = {}) => decide([row], options),
      })),
      ackAll: () => decide(rows, "ack"),
      retryAll: (options: Delay = {}) => decide(rows, options),
    };
    await withDeadline(TIMEOUT_MS, stop, async () => {
      const pending: Promise<unknown>[] = [];
      const waitUntil = (work: Promise<unknown>): void => {
        pending.push(work);
        // It is awaited only later.
        Promise.resolve(work).catch(() => {});
      };
      await exported.queue?.(batch, withBindings(), { ...DEFAULT_CONTEXT, waitUntil });
      while (pending.length > 0) await Promise.all(pending.splice(0));
    });
    decide(rows, "ack");
  } catch (thrown) {
    error = storedError(thrown);
    const context = { source: "queue", name: String(queue) } as const;
    if (!stop.aborted) logFailure(`The handler of the queue ${queue} failed`, thrown, context);
  }

  return rows.map((row): Outcome => {
    const verdict = verdicts.get(row);
    if (verdict === "ack") return { row, status: "success" };
    if (stop.aborted) return interrupted(row);
    if (row.attempts < attempts) {
      const seconds = Number(verdict?.delaySeconds ?? retry_delay) || 0;
      return {
        row,
        status: "retrying",
        error,
        delayMs: Math.min(seconds, LIMITS.delaySeconds) * 1000,
      };
    }
    // Cloudflare deletes a message that has no dead letter queue to go to.
    if (!dead_letter_queue) return { row, status: "failed", error };
    return {
      row,
      status: "retrying",
      error,
      attempts: 0,
      moveTo: QUEUE_PREFIX + dead_letter_queue,
    };
  });
}
