// The shim for the other "cloudflare:" modules, so that an app which imports one can be built.
import { FlingError } from "../../core/errors.js";

export function refuse(api: string): never {
  throw new FlingError("WORKERS_ONLY", `Workers has ${api}, and Node does not.`, {
    next: "Run the app with `fling dev --workerd`.",
  });
}

export function connect(): never {
  refuse("cloudflare:sockets");
}

export class EmailMessage {
  constructor() {
    refuse("cloudflare:email");
  }
}

export class NonRetryableError extends Error {}
