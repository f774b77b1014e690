import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { productionName } from "../../core/runtime/invocation.js";
import { splitStatements } from "../../core/sql/split.js";
import { isQuery, isTransactionBracket, verbOf } from "../../core/sql/structure.js";
import { describeChanges } from "../../core/text/amounts.js";
import { normalizeLineBreaks } from "../../core/text/decode.js";
import { printableJson } from "../../core/text/printable.js";
import { knownQuick } from "../../modules/db/scope.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { ExactResult } from "../../platforms/node/sqlite/executor.js";
import { readInput } from "../input.js";
import { count, type JsonFlag, jsonOption, print, printTable, say, sayOnce } from "../output.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import {
  type BindingFlags,
  bindingOption,
  openResource,
  prodOption,
  type ResourceWorkspace,
} from "../workspace.js";

type Flags = { file?: string } & JsonFlag & YesFlag & BindingFlags;

export function command(): Command {
  return new Command("sql")
    .description("run SQL; several statements run as one transaction")
    .argument("[sql]", "the SQL, or - for standard input")
    .option("--file <path>", "read the SQL from a file")
    .addOption(jsonOption())
    .addOption(yesOption())
    .addOption(bindingOption("d1"))
    .addOption(prodOption())
    .action(async (given: string | undefined, flags: Flags) => {
      const statements = [...splitStatements(await readSql(given, flags.file))].filter(
        ({ tokens }) => !isTransactionBracket(tokens),
      );
      if (statements.length === 0) throw noSql();
      const onlyReads = statements.every(({ tokens }) => isQuery(tokens));
      if (
        flags.prod &&
        statements.some(({ tokens }) => !isQuery(tokens) && verbOf(tokens) !== "PRAGMA")
      ) {
        const which = flags.binding ? ` ${flags.binding}` : "";
        await confirm(`This SQL changes the ${productionName()} database${which}.`, flags);
      }
      const texts = statements.map(({ text }) => text);
      const results = await run(await openResource("d1", flags), texts);

      const isOneQuery = onlyReads && results.length === 1;
      if (flags.json) printAsJson(results);
      for (const { columns, rows } of flags.json ? [] : results) {
        if (isOneQuery || rows.length > 0) printTable(columns, rows);
        if (isOneQuery) say(count(rows.length, "row"));
      }
      if (!onlyReads) say(describeChanges(results));
    });
}

async function run(
  { platform, production }: ResourceWorkspace,
  statements: string[],
): Promise<ExactResult[]> {
  // A command holds up no server, so it needs neither a child process nor its time limit.
  if (!production)
    return knownQuick.run(true, () => (platform as NodePlatform).runExactly(statements));
  return (await production.runSql(statements)).map(({ meta, results }) => ({
    columns: results?.columns ?? [],
    rows: (results?.rows ?? []).map((row) => row.map(markIfRounded)),
    changes: meta.changes,
  }));
}

/** D1's answer has passed through JavaScript's numbers. */
function markIfRounded(cell: unknown): unknown {
  const size = typeof cell === "number" ? Math.abs(cell) : 0;
  if (size <= Number.MAX_SAFE_INTEGER || size > 2 ** 63) return cell;
  sayOnce("D1 rounds the numbers marked ~. Select CAST(x AS TEXT) for every digit.");
  return `~${cell}`;
}

function printAsJson(results: readonly ExactResult[]): void {
  // `JSON.stringify` cannot write these numbers, so they pass through it as marked strings.
  const mark = crypto.randomUUID();
  const marked = (cell: unknown): unknown => {
    if (typeof cell === "bigint") return mark + cell;
    return cell === Infinity || cell === -Infinity ? `${mark}${Math.sign(cell)}e999` : cell;
  };
  const tables = results.map(({ columns, rows }) => {
    const names = distinct(columns);
    return rows.map((row) => Object.fromEntries(names.map((name, at) => [name, marked(row[at])])));
  });
  const json = printableJson(tables.length === 1 ? tables[0] : tables, 2);
  print(json.replace(new RegExp(`"${mark}([^"]+)"`, "g"), "$1"));
}

/** A second `id` becomes `id:1`, as in a subquery of SQLite's. */
function distinct(columns: readonly string[]): string[] {
  const names = new Set<string>();
  for (const column of columns) {
    let name = column;
    for (let n = 1; names.has(name); n++) name = `${column}:${n}`;
    names.add(name);
  }
  return [...names];
}

async function readSql(given: string | undefined, file: string | undefined): Promise<string> {
  if ((given === undefined) === (file === undefined)) throw noSql();
  return given === undefined || given === "-"
    ? normalizeLineBreaks(await readInput(file ?? "-"))
    : given;
}

function noSql(): FlingError {
  return new FlingError("USAGE", "Give the SQL as one argument, or with --file.", {
    next: 'For example: fling db sql "select * from notes"',
  });
}
