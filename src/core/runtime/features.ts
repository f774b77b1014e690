// How an optional module hooks into the app, so that no other code has to name it. A feature has
// two halves under one name, which keeps its Node code and its build code out of the Worker.
import type { Platform } from "../platform.js";
import { shared } from "./shared.js";

/** One message of a Cloudflare queue. */
export interface QueueMessage {
  readonly body: unknown;
  readonly attempts: number;
  ack(): void;
  retry(options?: { delaySeconds?: number }): void;
}

/** The half that travels with the app. It adds itself to `features` when the app uses it. */
export interface Feature {
  /** Answers requests under `/__fling/<name>/`, ahead of the app's own middleware. */
  fetch?(request: Request): Response | Promise<Response>;
  /** Handles its cron triggers on Cloudflare. */
  scheduled?(scheduledTime: number): Promise<unknown>;
  /** Handles the messages of its queue on Cloudflare. */
  queue?(messages: readonly QueueMessage[]): Promise<void>;
  /** Does what a `--prod` command asks of the deployed Worker. The result is sent as JSON. */
  command?(command: object): Promise<unknown>;
}

export const features: Map<string, Feature> = shared("features", () => new Map());

/** The half that the server, the build, `push` and the test kit call. See `NODE_FEATURES`. */
export interface NodeFeature<P extends Platform = Platform> {
  readonly name: string;
  /** Starts its background work, once a server's databases are migrated. */
  start(context: StartContext<P>): Promise<Stop>;
  /** What the loaded app needs on Cloudflare. The build configures it, and `push` creates it. */
  needs(): { readonly triggers?: readonly string[]; readonly queue?: QueueNeeds };
  /** Called with the deployed app's platform, once the new version is live. */
  afterPush?(production: Platform): Promise<void>;
  /** Does the work that is waiting, for a test's `settled()`. Resolves to whether any succeeded. */
  drain?(platform: P): Promise<boolean>;
  /** Become methods of the test kit's app, and run on its data. */
  readonly testMethods?: object;
}

export interface StartContext<P extends Platform = Platform> {
  readonly platform: P;
  readonly mode: "dev" | "start";
  /** Whether this process is now the one that does what only one worker should. Default: yes. */
  readonly isLeader?: () => boolean;
}

/** Stops background work, and resolves when what was under way has ended. */
export type Stop = () => void | Promise<void>;

/** A feature's own queue, which is named `<worker>-<feature>`. */
export interface QueueNeeds {
  /** The call that makes the app need it, for messages. */
  readonly usedBy: string;
  /** Its entries in wrangler's `queues`, such as `consumers`, without the queue's name. */
  readonly settings: Readonly<Record<string, object>>;
  /** If the feature can do without it: what `push` says where the account has no Queues. */
  readonly withoutIt?: string;
  /** The changes that the app's first bucket reports to it. No two may overlap. */
  readonly bucketRules?: readonly BucketRule[];
}

/** The name under which a Worker can send to a feature's queue. It is not on `c.env`. */
export function featureQueueBinding(feature: string): string {
  return `FLING_QUEUE_${feature.toUpperCase()}`;
}

/** As Cloudflare's API takes it. */
export interface BucketRule {
  readonly actions: readonly BucketAction[];
  readonly prefix: string;
}

export type BucketAction =
  "PutObject" | "CopyObject" | "CompleteMultipartUpload" | "DeleteObject" | "LifecycleDeletion";
