import type { StartContext, Stop } from "../../core/runtime/features.js";
import type { NodePlatform } from "../../platforms/node/platform.js";

export type { Stop };

/** How long a shutdown waits for requests and jobs: what Workers grants `waitUntil`. */
export const GRACE_MS = 30_000;

export interface ServiceContext extends StartContext<NodePlatform> {
  /** Whether another worker has started before this one, and has printed the start-up messages. */
  readonly isJoining?: boolean;
}

/** Work that runs beside the server. Throwing keeps the server from starting. */
export type Service = (context: ServiceContext) => Stop | undefined | Promise<Stop | undefined>;
