import { resolve } from "node:path";
import type { AppSchema, SchemaOutline } from "../schema/app-schema.js";
import { type ConfiguredSchema, readConfiguredSchema } from "../schema/drizzle-config.js";

/** Looks for schema slips in the background, and names each one when it first appears. */
export class SchemaWatch {
  readonly #root: string;
  readonly #warn: (text: string) => void;
  #reading = new AbortController();
  #configured: Promise<ConfiguredSchema | undefined> | undefined;
  #files: readonly string[] = [];
  #named = new Set<string>();
  #generation = 0;

  constructor(root: string, warn: (text: string) => void) {
    this.#root = root;
    this.#warn = warn;
  }

  /** After each start of the app, with the files whose change caused it. */
  async check(app: AppSchema = { schemas: [] }, changed: readonly string[] = []): Promise<void> {
    const generation = ++this.#generation;
    if (!this.#configured || changed.some((file) => this.isOfSchema(file))) this.#readConfig();
    const { findMigratedSlips, findSchemaSlips } = await import("../schema/slips.js");
    const name = (schemas: readonly SchemaOutline[]): string[] => {
      const slips = findSchemaSlips(schemas);
      if (app.migrated) slips.push(...findMigratedSlips(schemas, app.migrated));
      for (const slip of slips) {
        if (!this.#named.has(slip)) this.#warn(slip);
        this.#named.add(slip);
      }
      return slips;
    };

    name(app.schemas);
    const configured = await this.#configured;
    if (generation !== this.#generation) return;
    this.#files = configured?.files ?? this.#files;
    const slips = name(configured ? [...app.schemas, configured.schema] : app.schemas);
    // An app that failed to start has not shown that its slips are gone.
    if (app.migrated) this.#named = new Set(slips);
  }

  stop(): void {
    this.#reading.abort();
  }

  isOfSchema(file: string): boolean {
    // Until the schema has loaded, only a file's name can tell.
    return /schema|drizzle\.config/i.test(file) || this.#files.includes(resolve(this.#root, file));
  }

  #readConfig(): void {
    this.stop();
    this.#reading = new AbortController();
    this.#configured = readConfiguredSchema(this.#root, {
      signal: this.#reading.signal,
      onCompared: (names) => {
        if (names.length === 0) return;
        this.#warn(
          `The schema has changes that no migration makes: ${names.join(", ")}.\nRun \`npx drizzle-kit generate\`.`,
        );
      },
    });
  }
}
