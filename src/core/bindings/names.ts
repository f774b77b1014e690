import { FlingError } from "../errors.js";

export const BINDING_KINDS = ["d1", "r2", "kv"] as const;
export type BindingKind = (typeof BINDING_KINDS)[number];

/**
 * The names of an app's databases, buckets and namespaces on `c.env`. The first of each list is
 * the one behind `db`, `storage` and `kv`.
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

/** What the first of each kind is called on a platform, and on `c.env` unless the name is taken. */
export const DEFAULT_NAMES = { d1: "DB", r2: "BUCKET", kv: "KV" } as const;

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
  readonly #byName = new Map<string, Binding>();

  constructor(names: BindingNames = {}) {
    this.all = BINDING_KINDS.flatMap((kind) =>
      (names[kind] ?? [DEFAULT_NAMES[kind]]).map((name, at) => ({ name, kind, isFirst: at === 0 })),
    );
    for (const kind of BINDING_KINDS) this.#byName.set(DEFAULT_NAMES[kind], this.first(kind));
    for (const binding of this.all) this.#byName.set(binding.name, binding);
  }

  /** Every name that `find` knows: those listed, and the default ones. */
  names(): string[] {
    return [...this.#byName.keys()];
  }

  ofKind(kind: BindingKind): Binding[] {
    return this.all.filter((binding) => binding.kind === kind);
  }

  first(kind: BindingKind): Binding {
    return this.all.find((binding) => binding.kind === kind) as Binding;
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
    const known = (kind ? this.ofKind(kind) : this.all).map((each) => each.name).join(", ");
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

const SUGGESTED_COMMAND = /\bfling (?:db|storage) [a-z]+\b(?![^`\n]*--binding)/g;

/** Adds `--binding` to each command that a message suggests, so that it acts on that resource. */
export function withBindingFlag(message: string, name: string | undefined): string {
  if (name === undefined) return message;
  return message.replace(SUGGESTED_COMMAND, (command) => `${command} --binding ${name}`);
}
