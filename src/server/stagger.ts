import { currentScope } from "../core/runtime/scope.js";
import { afterMicrotasks } from "../platforms/node/after-microtasks.js";

const waiting: { request: Request; begin(): void }[] = [];
let ahead: Request | undefined;

/**
 * What a transaction must wait for before it begins. Those of requests that were gathered would go in
 * step, read the same data and conflict. So each first runs as far as it can without I/O.
 */
export function staggerTransactions(): Promise<void> | undefined {
  const { request } = currentScope();
  if (!request || request === ahead) return undefined;
  if (ahead) return new Promise((begin) => waiting.push({ request, begin }));
  letGoAhead(request);
  return undefined;
}

function letGoAhead(request: Request): void {
  ahead = request;
  afterMicrotasks(letNextGo);
}

function letNextGo(): void {
  ahead = undefined;
  const next = waiting.shift();
  if (!next) return;
  letGoAhead(next.request);
  next.begin();
}
