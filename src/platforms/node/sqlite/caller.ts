import { currentScope } from "../../../core/runtime/scope.js";

/** The request or job whose calls must keep their order. Outside both, there is none. */
export function currentCaller(): unknown {
  const { request, job } = currentScope();
  return request ?? job;
}
