// What this checkout had for each secret when it last pushed, so that a push can tell a changed one.
import { createHmac, randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as z from "zod/v4";
import { FlingError } from "../../core/errors.js";
import { replaceFile } from "../../core/project/durable.js";
import { environmentDir, type Project } from "../../core/project/project.js";
import { readStoredSecrets } from "../../platforms/node/secrets/file.js";

/** A push with a shell variable and one without may take turns, so each source has its own hash. */
const hashes = z.object({ file: z.string(), shell: z.string() }).partial();
const schema = z.object({
  format: z.literal(1),
  salt: z.string(),
  secrets: z.record(z.string(), hashes),
});

export class PushedSecrets {
  readonly #path: string;
  readonly #stored: ReadonlyMap<string, string>;
  readonly #known: z.output<typeof schema>;

  constructor(project: Project) {
    this.#path = join(environmentDir(project), "pushed", "secrets.json");
    this.#stored = readStoredSecrets(project);
    try {
      this.#known = existsSync(this.#path)
        ? schema.parse(JSON.parse(readFileSync(this.#path, "utf8")))
        : { format: 1, salt: randomUUID(), secrets: {} };
    } catch (cause) {
      throw new FlingError("SECRETS_FILE_INVALID", `This release cannot read ${this.#path}.`, {
        next: "Delete it. It only tells push which secrets have changed here.",
        cause,
      });
    }
  }

  /** False for a name that this checkout has never pushed with. */
  hasChanged(name: string, value: string): boolean {
    const known = this.#known.secrets[name];
    return known !== undefined && !Object.values(known).includes(this.#hash(name, value));
  }

  remember(values: Iterable<[name: string, value: string]>): void {
    for (const [name, value] of values) {
      const stored = this.#stored.get(name);
      const entry = this.#known.secrets[name] ?? {};
      if (stored !== undefined) entry.file = this.#hash(name, stored);
      if (stored !== value) entry.shell = this.#hash(name, value);
      this.#known.secrets[name] = entry;
    }
    const folder = dirname(this.#path);
    mkdirSync(folder, { recursive: true });
    // A short value can be guessed from its hash, so git must not see these, whatever the project ignores.
    replaceFile(join(folder, ".gitignore"), "*\n");
    replaceFile(this.#path, JSON.stringify(this.#known), 0o600);
  }

  #hash(name: string, value: string): string {
    return createHmac("sha256", this.#known.salt).update(`${name}=${value}`).digest("hex");
  }
}
