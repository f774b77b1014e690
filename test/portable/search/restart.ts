import { deploy, emptyDatabase } from "../migrate/deploy.js";
import { rows } from "../support.js";

/** Stands for a restart with code that has not called `fullText` yet. */
export function forgetIndexes() {
  globalThis[Symbol.for("flingkit")].searchIndexes.clear();
}

export async function startAfresh() {
  forgetIndexes();
  await emptyDatabase();
  for (const [type, name] of (await indexParts("type, name")).reverse())
    if (!/_[a-z]+$/.test(name))
      await rows(`drop ${type} if exists "${name.replaceAll('"', '""')}"`);
  await rows("delete from _migrations").catch(() => {});
}

export function indexParts(columns = "name") {
  return rows(
    `select ${columns} from sqlite_master where name glob '_fling_search_*' order by rowid`,
  );
}

/** Applies migrations, and fails the test if they fail. */
export async function migrated(migrations: Parameters<typeof deploy>[0]) {
  const failure = await deploy(migrations);
  if (failure) throw new Error(failure);
}
