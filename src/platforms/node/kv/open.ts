import type { KVNamespace } from "../../../core/bindings/kv.js";
import type { BindingContext } from "../binding-context.js";
import { LocalNamespace } from "./namespace.js";
import { KvStore } from "./store.js";

export const KV_FILE = "kv.db";

/** The file opens with the first read or write. */
export function openKv(context: BindingContext): KVNamespace {
  let store: KvStore | undefined;
  return new LocalNamespace(() => {
    store ??= new KvStore(context.openSqlite(KV_FILE));
    return store;
  });
}
