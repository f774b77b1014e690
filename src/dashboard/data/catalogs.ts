import type { NodePlatform } from "../../platforms/node/platform.js";
import { Catalog } from "./catalog.js";

/** The catalog of each database, opened when a page first needs it. */
export class Catalogs {
  readonly #app: NodePlatform;
  readonly #opened = new Map<NodePlatform, Catalog>();

  constructor(app: NodePlatform) {
    this.#app = app;
  }

  of(database: NodePlatform): Catalog {
    const catalog = this.#opened.get(database) ?? new Catalog(database);
    this.#opened.set(database, catalog);
    return catalog;
  }

  /** Without a name, the first. A traced request may name one that the config has since lost. */
  named(name: string | undefined): Catalog | undefined {
    if (name === undefined) return this.of(this.#app);
    return this.#app.bindings.find(name)?.kind === "d1"
      ? this.of(this.#app.named(name))
      : undefined;
  }

  /** Changes with every commit to a database that a page has shown. */
  version(): number {
    this.of(this.#app);
    return [...this.#opened.values()].reduce((sum, catalog) => sum + catalog.version(), 0);
  }
}
