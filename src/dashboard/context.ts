import type { Context } from "hono";
import type { Dashboard } from "./dashboard.js";
import type { Catalog } from "./data/catalog.js";

/** What every page finds in `c.env`. */
export interface Tools {
  readonly dashboard: Dashboard;
  readonly catalog: Catalog;
  /** Hides the values of secrets in text that the app produced. */
  readonly mask: (text: string) => string;
}

export interface PageEnv {
  Bindings: Tools;
  Variables: { pulse: string };
}

export type PageContext = Context<PageEnv>;
