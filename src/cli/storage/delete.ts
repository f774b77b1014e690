import type { Command } from "commander";
import { pagesOf } from "../../modules/storage/list.js";
import { deleteAll } from "../../modules/storage/write.js";
import { deleteCommand } from "../delete-keys.js";

export function command(): Command {
  return deleteCommand("r2", "object", ({ BUCKET }) => ({
    async keysUnder(prefix) {
      const keys: string[] = [];
      for await (const page of pagesOf(BUCKET, prefix)) keys.push(...page.map(({ key }) => key));
      return keys;
    },
    has: async (key) => (await BUCKET.head(key)) !== null,
    delete: (keys) => deleteAll(BUCKET, keys),
  }));
}
