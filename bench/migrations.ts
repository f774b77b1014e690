// Prints the CPU time of a migration with all of its checks, and of its own SQL on plain SQLite.
import { migrate } from "flingkit";
import { loadProject } from "../dist/core/project/project.js";
import { listMigrations, registered } from "../dist/modules/migrate/registry.js";
import { runMigrations } from "../dist/modules/migrate/run.js";
import { readStatus } from "../dist/modules/migrate/status.js";
import { connect } from "../dist/platforms/node/host.js";
import { median, scratchProject } from "./support.js";

const REBUILD = `CREATE TABLE next (id INTEGER PRIMARY KEY, owner INTEGER NOT NULL, title);
  INSERT INTO next SELECT id, owner, title FROM items; DROP TABLE items; ALTER TABLE next RENAME TO items;
  CREATE INDEX by_owner ON items (owner)`;
const SEARCH = `CREATE VIRTUAL TABLE search USING fts5(title, content = 'items', content_rowid = 'id');
  INSERT INTO search (search) VALUES ('rebuild')`;

const CASES: Record<string, { sql: string; setUp?: string; isFunction?: true }> = {
  "Drop a column": { sql: "ALTER TABLE items DROP COLUMN note" },
  "Drop a table": { sql: "DROP TABLE items" },
  "Rebuild without a column": { sql: REBUILD },
  "The same under a full-text index": { sql: REBUILD, setUp: SEARCH },
  "The same in a function": { sql: REBUILD, isFunction: true },
};

const project = loadProject(scratchProject());

async function measure(rows: number, name: string, isChecked: boolean): Promise<number> {
  const { sql, setUp = "", isFunction } = CASES[name] as (typeof CASES)[string];
  const platform = connect(project, { inMemory: true });
  platform.connection.exec(
    `CREATE TABLE items (id INTEGER PRIMARY KEY, owner INTEGER, title, note);
     WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT ${rows})
     INSERT INTO items SELECT i, i % 1000, 'Item ' || i, 'A note on item ' || i FROM n;
     CREATE INDEX by_owner ON items (owner); ${setUp}`,
  );
  registered.length = 0;
  if (isFunction) migrate(name, (database) => database.exec(sql), { db: "DB" });
  else migrate(name, sql);
  const statuses = await readStatus(platform.DB, listMigrations());

  const started = process.cpuUsage();
  if (isChecked) await runMigrations(platform, statuses, undefined, () => {});
  else platform.connection.exec(`BEGIN; ${sql}; COMMIT`);
  const { user, system } = process.cpuUsage(started);
  platform.close();
  return (user + system) / 1000;
}

for (const rows of [100_000, 1_000_000]) {
  for (const name of Object.keys(CASES)) {
    const times = { plain: [] as number[], checked: [] as number[] };
    for (let turn = 0; turn < 3; turn++) {
      times.plain.push(await measure(rows, name, false));
      times.checked.push(await measure(rows, name, true));
    }
    const [plain, checked] = [times.plain, times.checked].map((each) => Math.round(median(each)));
    console.log(
      `${name}, ${rows} rows: ${plain} ms on plain SQLite, ${checked} ms with the checks`,
    );
  }
}
