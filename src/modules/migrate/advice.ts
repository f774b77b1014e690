// What SQLite's and D1's bare errors mean in a migration, and the way out.
import type { ScriptStatement } from "./script.js";

export interface Failure {
  readonly name: string;
  readonly message: string;
  readonly statement: ScriptStatement | undefined;
  /** Whether the ledger lists no migration at all. */
  readonly isLedgerEmpty: boolean;
}

const NODE_ONLY = 'or set target: "node" if the app only self-hosts.';
const MEND_ROWS = "Update or delete those rows earlier in the file.";
const BINDS =
  "A migration cannot hold a ?. drizzle-kit writes one for a bound value in a check, an index or a generated column. Add .inlineParams() to that expression, remove the migration with `npx drizzle-kit drop`, and generate it again.";

const BY_MESSAGE: [RegExp, string][] = [
  [
    /Cannot add a NOT NULL column/,
    "The table has rows, and the new column has no value for them. Give it a default, or add it as nullable and fill it first. A later migration cannot mend this one: if drizzle-kit wrote it, remove it with `npx drizzle-kit drop`, change the schema and generate it again.",
  ],
  [
    /Cannot add a (UNIQUE|PRIMARY KEY) column/,
    "SQLite cannot add such a column. Add a plain one, then CREATE UNIQUE INDEX on it.",
  ],
  [/(NOT NULL|CHECK) constraint failed/, `Some rows do not meet that rule. ${MEND_ROWS}`],
  [
    /UNIQUE constraint failed/,
    `Rows would share a value that must be unique, or the rows to insert are there already. ${MEND_ROWS}`,
  ],
  [
    /FOREIGN KEY constraint failed/,
    "Rows would refer to rows that do not exist. Insert parents before their children and delete them after, or start the file with PRAGMA defer_foreign_keys = on.",
  ],
  [
    /foreign key mismatch/,
    "A foreign key names columns that are neither the parent's primary key nor unique. Correct it, or give the parent a unique index.",
  ],
  [
    /error in (view|trigger|index)/,
    "It reads a table or a column that would be gone. Drop it earlier in the file, and create it again after the change.",
  ],
  [
    /To execute a transaction|A transaction opened in SQL/,
    "A migration is one transaction, and D1 cannot roll back a part of one. Remove this statement and what it would undo, or add the semicolon that it lacks.",
  ],
  [/not authorized to use function/, `D1 does not have that function. Do without it, ${NODE_ONLY}`],
  [
    /syntax error|unrecognized token|incomplete input/,
    "SQLite cannot read this statement. Look for a missing semicolon or quote, or for SQL that is meant for another database.",
  ],
];

export function adviceFor(failure: Failure): string | undefined {
  const { name, message, statement, isLedgerEmpty } = failure;
  if (/parameter/.test(message) && statement?.tokens.some(({ text }) => text === "?")) return BINDS;
  const known = BY_MESSAGE.find(([pattern]) => pattern.test(message));
  if (known) return known[1];
  if (/SQLITE_AUTH|not authorized/.test(message)) return forbidden(statement);

  const wayOut = `If the database has all that this migration does, record it with \`fling db migrate --mark-applied ${name}\`.`;
  if (/already exists|already another table|duplicate column/.test(message)) {
    const cause = isLedgerEmpty
      ? "The ledger, _migrations, lists nothing. Perhaps a test helper emptied it along with the other tables, or `drizzle-kit push` or another tool made the schema."
      : "Perhaps `drizzle-kit push` or a statement run by hand has made this change, or an earlier migration makes it too.";
    return `${cause} ${wayOut}`;
  }
  if (!/no such (table|column|index|view|trigger)|has no column/.test(message)) return undefined;
  return `Check the name, and that the migration which creates it runs earlier. Or \`drizzle-kit push\` or a statement run by hand may have changed the schema. ${wayOut}`;
}

function forbidden(statement: ScriptStatement | undefined): string {
  const [verb, second] = statement?.tokens.map(({ key }) => key) ?? [];
  const isTemporary = /^TEMP/.test(second ?? "") || /\btemp\s*\./i.test(statement?.text ?? "");
  if (verb === "CREATE" && isTemporary)
    return "D1 has no temporary tables, views or triggers. Remove TEMP, and drop what it creates at the end of the file.";
  if (verb === "PRAGMA") return `D1 does not allow this PRAGMA. Remove it, ${NODE_ONLY}`;
  if (verb === "ATTACH" || verb === "DETACH")
    return "D1 cannot attach another database. Bring its rows in with `fling db import`.";
  if (second === "VIRTUAL") return `D1's only virtual tables are FTS5's. Use fts5, ${NODE_ONLY}`;
  return `D1 does not allow this statement, nor names that start with _cf_ or sqlite_. Remove it, ${NODE_ONLY}`;
}
