import { Command, InvalidArgumentError, Option } from "commander";
import { FlingError } from "../../core/errors.js";
import { productionName } from "../../core/runtime/invocation.js";
import { FILE_OF, isLost } from "../../platforms/node/known-files.js";
import { countWrites, warnOfDailyRows } from "../../platforms/remote/d1/daily-rows.js";
import { addDump, replaceWithDump } from "../../tools/dump/import.js";
import { hasRows, overlaps } from "../../tools/dump/overlap.js";
import { addToProduction, importDump } from "../../tools/dump/production/import.js";
import { readDump } from "../../tools/dump/read.js";
import { type CsvOptions, readCsv } from "../../tools/import/csv/statements.js";
import {
  isDatabase,
  looksLikeCsv,
  type Source,
  unpack,
  withDatabaseAsSql,
} from "../../tools/import/source.js";
import { withRereadable } from "../input.js";
import { count, say } from "../output.js";
import { confirm, type YesFlag, yesOption } from "../prompt.js";
import {
  type BindingFlags,
  bindingOption,
  openResource,
  prodOption,
  type ResourceWorkspace,
} from "../workspace.js";
import { restartAdvice, sayUndoHint } from "./undo-hint.js";

type Flags = Partial<CsvOptions> & YesFlag & BindingFlags;

const CSV_FLAGS = ["delimiter", "encoding", "decimal", "timestamps", "skipUnknown"] as const;

export function command(): Command {
  return new Command("import")
    .description("load SQL, a SQLite file or CSV, gzipped or not, all or nothing")
    .argument("[file]", "default: standard input", "-")
    .option("--table <name>", "read the file as CSV, and add its rows to this table")
    .option("--skip-unknown", "CSV: leave out the columns that the table lacks")
    .option(
      "--delimiter <char>",
      "CSV: what parts the cells, if it is not , ; | or a tab",
      delimiter,
    )
    .option("--encoding <name>", "CSV: a legacy encoding, such as windows-1252", encoding)
    .addOption(new Option("--decimal <mark>", "CSV: the decimal mark").choices([".", ","]))
    .addOption(
      new Option("--timestamps <unit>", "CSV: the unit of dates in number columns").choices([
        "s",
        "ms",
      ]),
    )
    .addOption(yesOption())
    .addOption(bindingOption("d1"))
    .addOption(prodOption())
    .action((file: string, flags: Flags) =>
      withRereadable(file, async (input) => {
        const source = await unpack(input);
        const isSqlite = await isDatabase(source);
        const { table } = flags;
        if (table !== undefined && isSqlite)
          throw usage(`${source.name} is a SQLite file, and --table is for CSV.`, "Leave it out.");
        if (table === undefined) await assertNotCsv(source, flags);

        const workspace = await openResource("d1", flags);
        if (table !== undefined) return importCsv(workspace, source, { ...flags, table });
        if (!isSqlite) return importSql(workspace, source, flags);
        const options = { scratchIn: workspace.project.stateDir, indexesAsStored: !flags.prod };
        return withDatabaseAsSql(source, options, (sql) => importSql(workspace, sql, flags));
      }),
    );
}

export async function importSql(
  { project, platform, production, which }: ResourceWorkspace,
  { name, read }: Source,
  flags: Flags,
): Promise<void> {
  const isGone = !production && isLost(project.dataDir, FILE_OF.d1);
  const replaces = isGone || (await overlaps(platform.DB, () => readDump(read(), name)));
  const losesRows = replaces && !isGone && (await hasRows(platform.DB));
  const ask = async (): Promise<void> => {
    if (!losesRows) return;
    await confirm(
      `${name} creates tables that exist, so it replaces the whole ${production ? `${productionName()} ` : ""}database${which}.`,
      flags,
    );
  };
  // For production it is asked later, after any warning about the import's size.
  if (!production) await ask();
  // A set, since production reads the file more than once.
  const notices = new Set<string>();
  const statements = () => readDump(read("Importing"), name, (notice) => notices.add(notice));
  const total = production
    ? await importDump(
        production,
        { name, read: statements },
        { replaces, confirm: ask, beforeStart: () => sayUndoHint(production) },
      )
    : await (replaces ? replaceWithDump : addDump)(project, { name, statements: statements() });
  for (const notice of notices) say(notice);
  say(`Imported ${count(total, "statement")}.`);
  if (production && replaces) say(restartAdvice());
}

async function importCsv(
  { project, platform, production }: ResourceWorkspace,
  source: Source,
  options: CsvOptions,
): Promise<void> {
  const csv = await readCsv(platform.DB, source, options);
  if (production) {
    const added = new Map([[csv.table, csv.rows]]);
    warnOfDailyRows("This import", await countWrites(production.DB, added));
    await addToProduction(production, csv.statements, () => sayUndoHint(production));
  } else await addDump(project, csv);
  for (const notice of csv.notices) say(notice);
  say(`Imported ${count(csv.rows, "row")} into ${csv.table}.`);
}

async function assertNotCsv(source: Source, flags: Flags): Promise<void> {
  const next = "Name the table that takes its rows, with --table NAME.";
  if (CSV_FLAGS.some((flag) => flags[flag] !== undefined))
    throw usage("An option for CSV files was given without a table.", next);
  if (await looksLikeCsv(source)) throw usage(`${source.name} looks like CSV, not SQL.`, next);
}

function usage(problem: string, next: string): FlingError {
  return new FlingError("USAGE", problem, { next });
}

function delimiter(given: string): string {
  const char = /^(tab|\\t)$/i.test(given) ? "\t" : given;
  if (/^[^"\r\n]$/.test(char)) return char;
  throw new InvalidArgumentError("Give one character, or the word tab.");
}

function encoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new InvalidArgumentError("Give a name such as windows-1252, shift_jis or macintosh.");
  }
}
