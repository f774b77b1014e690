import { FlingError } from "../errors.js";

export const BINDING_KINDS = ["d1", "r2", "kv"] as const;
export type BindingKind = (typeof BINDING_KINDS)[number];

/**
 * The names of an app's databases, buckets and namespaces on `c.env`. The first of each list is
 * the one behind `db`, `storage` and `kv`. A list may be empty.
 */
export interface BindingNames {
  /** Databases. Default: `["DB"]`. */
  d1?: readonly string[];
  /** Buckets. Default: `["BUCKET"]`. */
  r2?: readonly string[];
  /** KV namespaces. Default: `["KV"]`. */
  kv?: readonly string[];
}

export interface Binding {
  readonly name: string;
  readonly kind: BindingKind;
  /** Whether it is behind `db`, `storage` or `kv`. Its data is stored apart from that of the rest. */
  readonly isFirst: boolean;
}

/** What the first of each kind is called on a platform, and on `c.env` if its kind is not listed. */
export const DEFAULT_NAMES = { d1: "DB", r2: "BUCKET", kv: "KV" } as const;

/**
 * The first database of an app that lists none. flingkit needs one to claim cron runs and to check
 * a push, and keeps it off `c.env`.
 */
export const OWN_DATABASE = "FLINGKIT";

export const KIND_NOUNS = { d1: "database", r2: "bucket", kv: "KV namespace" } as const;

/** Whether both are stored in one place. A kind has one place for its first, whatever the name. */
export function isSameResource(a: Binding, b: Binding): boolean {
  return a.kind === b.kind && a.isFirst === b.isFirst && (a.isFirst || a.name === b.name);
}

/** Whether a message has to say which resource it is about. */
export function hasSeveralOfAKind(bindings: readonly Binding[]): boolean {
  return new Set(bindings.map(({ kind }) => kind)).size < bindings.length;
}

/** Such as "the database ACME". */
export function describeBinding({ kind, name }: Binding): string {
  return `the ${KIND_NOUNS[kind]} ${name}`;
}

/** An app's bindings, by their names. */
export class BindingList {
  /** Each resource once, the first of a kind before the rest. */
  readonly all: readonly Binding[];
  /** Those that are on `c.env`. */
  readonly declared: readonly Binding[];
  readonly #names: BindingNames;
  readonly #byName: Map<string, Binding>;

  constructor(names: BindingNames = {}) {
    const lists = names.d1?.length === 0 ? { ...names, d1: [OWN_DATABASE] } : names;
    this.all = BINDING_KINDS.flatMap((kind) =>
      (lists[kind] ?? [DEFAULT_NAMES[kind]]).map((name, at) => ({ name, kind, isFirst: at === 0 })),
    );
    this.declared = this.all.filter(({ name }) => name !== OWN_DATABASE);
    this.#names = names;
    this.#byName = new Map(this.all.map((binding) => [binding.name, binding]));
  }

  names(): string[] {
    return [...this.#byName.keys()];
  }

  ofKind(kind: BindingKind): Binding[] {
    return this.all.filter((binding) => binding.kind === kind);
  }

  /** There is always a first database. For another kind, it throws if the app has none. */
  first(kind: BindingKind): Binding {
    if (kind !== "d1") this.assertDeclared(kind);
    return this.all.find((binding) => binding.kind === kind) as Binding;
  }

  assertDeclared(kind: BindingKind): void {
    if (this.#names[kind]?.length !== 0) return;
    throw new FlingError("BINDING_UNKNOWN", `The app has no ${KIND_NOUNS[kind]}.`, {
      next: `To add one, list a name under \`bindings.${kind}\` in fling.config.ts.`,
    });
  }

  find(name: string): Binding | undefined {
    return this.#byName.get(name);
  }

  /** Whether one of the names leads to this resource. */
  has(resource: Binding): boolean {
    return this.all.some((each) => isSameResource(each, resource));
  }

  /** Throws unless the name is known, and of that kind if one is given. */
  require(name: string, kind?: BindingKind): Binding {
    const binding = this.find(name);
    if (binding && (!kind || binding.kind === kind)) return binding;
    const others = this.declared.filter((each) => !kind || each.kind === kind);
    const known = others.map((each) => each.name).join(", ") || "none";
    const noun = kind ? KIND_NOUNS[kind] : "binding";
    throw new FlingError(
      "BINDING_UNKNOWN",
      `The app has no ${noun} named ${JSON.stringify(name)}.`,
      {
        next: `It has ${known}. To add one, list it under \`bindings${kind ? `.${kind}` : ""}\` in fling.config.ts.`,
      },
    );
  }
}

const SUGGESTED_COMMAND = /(?<!")\bfling (?:db|storage) [a-z]+\b(?![^`\n]*--binding)/g;

/** Adds `--binding` to each command that a message suggests, so that it acts on that resource. */
export function withBindingFlag(message: string, name: string | undefined): string {
  if (name === undefined) return message;
  return message.replace(SUGGESTED_COMMAND, (command) => `${command} --binding ${name}`);
}
