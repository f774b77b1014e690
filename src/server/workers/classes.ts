// The base classes of "cloudflare:workers". Code that extends one loads on Node, and nothing calls it.
const KIND = Symbol.for("flingkit.workersClass");

class Entrypoint {
  protected readonly ctx: unknown;
  protected readonly env: unknown;

  constructor(ctx: unknown, env: unknown) {
    this.ctx = ctx;
    this.env = env;
  }
}

export class DurableObject extends Entrypoint {
  static readonly [KIND] = "Durable Object";
}

export class WorkerEntrypoint extends Entrypoint {
  static readonly [KIND] = "WorkerEntrypoint";
}

export class WorkflowEntrypoint extends Entrypoint {
  static readonly [KIND] = "Workflow";
}

export class RpcTarget {}

/** Which of Cloudflare's kinds of class a value is, if any. */
export function workersClassOf(value: unknown): string | undefined {
  if (typeof value !== "function") return undefined;
  const methods = Object(value.prototype);
  // Older Durable Objects extend nothing.
  const isPlainDurable =
    "fetch" in methods &&
    ("alarm" in methods ||
      "webSocketMessage" in methods ||
      /\bconstructor\s*\(\s*_?(state|ctx|controller)\b/.test(String(value)));
  return Reflect.get(value, KIND) ?? (isPlainDurable ? DurableObject[KIND] : undefined);
}
