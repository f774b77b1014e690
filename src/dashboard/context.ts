import type { Context } from "hono";
import type { Binding } from "../core/bindings/names.js";
import type { NodePlatform } from "../platforms/node/platform.js";
import type { Catalogs } from "./data/catalog.js";
import type { Trace } from "./trace.js";

/** An app that could not start, or has ended. */
export interface Outage {
  readonly reason: string;
  /** Starts the app again, as saving a file does. */
  restart(): void;
}

/** The app process that the pages show. */
export interface WatchedApp {
  readonly platform: NodePlatform;
  readonly trace: Trace;
  /** Interrupts the jobs that were started by hand, so that a reload does not block their next run. */
  readonly jobSignal: AbortSignal;
  /** If set, this process has the app's data but none of its code. */
  readonly outage: Outage | undefined;
}

/** What every page finds in `c.env`. */
export interface Tools {
  readonly dashboard: WatchedApp;
  readonly catalogs: Catalogs;
  /** Hides the values of secrets in text that the app produced. */
  readonly mask: (text: string) => string;
}

export interface PageEnv {
  Bindings: Tools;
  Variables: {
    revision: string;
    /** The resource that the page shows, or else the first database, and its platform. */
    binding: Binding;
    resource: NodePlatform;
  };
}

export type PageContext = Context<PageEnv>;
