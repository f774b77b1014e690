import { createInterface } from "node:readline";
import { FlingError } from "../../../core/errors.js";
import type { Production } from "../production.js";
import { startWrangler } from "../wrangler.js";

/** What one invocation of the Worker logged and threw. */
export interface TailEvent {
  outcome?: string;
  eventTimestamp?: number;
  logs?: { timestamp: number; level: string; message: unknown }[];
  exceptions?: { timestamp: number; name: string; message: string }[];
}

export interface Tail {
  readonly events: AsyncIterable<TailEvent>;
  stop(): void;
}

/** Starts `wrangler tail`. Events wait until they are read. */
export function startTail(
  { project, deployment, wranglerEnv }: Production,
  signal?: AbortSignal,
): Tail {
  const args = ["tail", deployment.worker, "--format", "json"];
  const { stdout, ended, stop } = startWrangler(project, args, { env: wranglerEnv });
  signal?.addEventListener("abort", stop);
  const lines = createInterface({ input: stdout })[Symbol.asyncIterator]();

  // Each event is indented JSON, so only its own braces stand at the start of a line.
  async function* events(): AsyncGenerator<TailEvent> {
    let json = "";
    for await (const line of lines) {
      json = line === "{" ? line : json + line;
      if (line === "}") yield JSON.parse(json);
    }
    if (signal?.aborted) return;
    await ended;
    throw new FlingError("TAIL_ENDED", "Cloudflare ended the stream of logs.", {
      next: "Run the command again.",
    });
  }
  return { events: events(), stop };
}
