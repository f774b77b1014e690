import { parseArgs } from "node:util";
import { CloudflareApi } from "../../src/platforms/remote/api/client.js";

/** Cloudflare says that a new cron trigger can take this long to start. Nothing else takes longer. */
export const FULL_PATIENCE_SECONDS = 15 * 60 + 60;

const USAGE = `This creates a Worker, a database, a bucket, a KV namespace, a queue and perhaps an API token on a
real Cloudflare account, uses some of its quota, and deletes them again. To agree to that, run:

  CLOUDFLARE_API_TOKEN=… CLOUDFLARE_ACCOUNT_ID=… npm run test:live -- --on-my-account

CONTRIBUTING.md has the token's permissions and the other options.`;

export interface Options {
  readonly api: CloudflareApi;
  readonly only: RegExp;
  /** How long to wait for what Cloudflare does in its own time. */
  readonly patienceSeconds: number;
  /** The name of an earlier run's app, to delete and do nothing else. */
  readonly cleanUp: string | undefined;
  /** Given when a stand-in takes Cloudflare's place. */
  readonly standInWorkerUrl: string | undefined;
}

/** Throws unless the run was asked for in full. A `wrangler login` is never enough. */
export function readOptions(args: string[], env: NodeJS.ProcessEnv): Options {
  const { values } = parseArgs({
    args,
    options: {
      "on-my-account": { type: "boolean" },
      only: { type: "string", default: "" },
      patience: { type: "string", default: String(FULL_PATIENCE_SECONDS) },
      "clean-up": { type: "string" },
    },
  });
  const refuse = (problem: string): Error => new Error(`Nothing was run: ${problem}.\n\n${USAGE}`);
  const token = env.CLOUDFLARE_API_TOKEN?.trim();
  const account = env.CLOUDFLARE_ACCOUNT_ID?.trim() ?? "";
  const cleanUp = values["clean-up"];
  if (!values["on-my-account"]) throw refuse("--on-my-account was not given");
  if (!token) throw refuse("CLOUDFLARE_API_TOKEN is not set");
  if (!/^[\da-f]{32}$/.test(account)) throw refuse("CLOUDFLARE_ACCOUNT_ID is not an account's id");
  if (!/^\d+$/.test(values.patience)) throw refuse("--patience takes a whole number of seconds");
  if (cleanUp !== undefined && !/^fling-live-[\da-f]{12}$/.test(cleanUp)) {
    throw refuse("--clean-up takes only a name that this script has printed");
  }
  // With one alone, half of the requests would go to a stand-in and half to Cloudflare.
  if (!env.CLOUDFLARE_API_BASE_URL !== !env.FLING_WORKER_URL) {
    throw refuse("set both CLOUDFLARE_API_BASE_URL and FLING_WORKER_URL, or neither");
  }
  const credentials = { type: "api_token", token } as const;
  return {
    api: new CloudflareApi(`/accounts/${account}`, credentials, async () => credentials),
    only: new RegExp(values.only, "i"),
    patienceSeconds: Number(values.patience),
    cleanUp,
    standInWorkerUrl: env.FLING_WORKER_URL || undefined,
  };
}
