import type { Command } from "commander";
import { mapConcurrently } from "../../core/runtime/concurrently.js";
import { deleteCommand } from "../delete-keys.js";
import { keysUnder } from "./list.js";

export function command(): Command {
  return deleteCommand("kv", "key", ({ KV }) => ({
    keysUnder: async (prefix) => (await keysUnder(KV, prefix)).map(({ name }) => name),
    has: async (key) => (await KV.get(key, "arrayBuffer")) !== null,
    delete: (keys) => mapConcurrently(keys, 8, (key) => KV.delete(key)),
  }));
}
