export type {
  KVEntry,
  KVKey,
  KVListOptions,
  KVListResult,
  KVNamespace,
  KVPutOptions,
} from "../../core/bindings/kv.js";
export { type KV, kv } from "./kv.js";
export type { TypedKV } from "./typed.js";
