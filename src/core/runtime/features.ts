import { shared } from "./shared.js";

/** One message of a Cloudflare queue. */
export interface QueueMessage {
  readonly body: unknown;
  readonly attempts: number;
  ack(): void;
  retry(options?: { delaySeconds?: number }): void;
}

/**
 * How an optional module hooks into the app. The module adds itself to `features` when it loads,
 * so the core never imports it and a Worker that does not use it does not carry it.
 */
export interface Feature {
  /** Answers requests under `/__fling/<name>/`, ahead of the app's own middleware. */
  fetch?(request: Request): Response | Promise<Response>;
  /** Handles a Cloudflare cron trigger. */
  scheduled?(scheduledTime: number): Promise<void>;
  /** Handles messages from the app's Cloudflare queue. */
  queue?(messages: readonly QueueMessage[]): Promise<void>;
}

export const features: Map<string, Feature> = shared("features", () => new Map());
