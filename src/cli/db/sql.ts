import { Command } from "commander";
import { FlingError } from "../../core/errors.js";
import { splitStatements } from "../../core/sql/split.js";
import { isQuery, isTransactionBracket } from "../../core/sql/structure.js";
import { normalizeLineBreaks } from "../../core/text/decode.js";
import { readInput } from "../input.js";
import { count, type JsonFlag, jsonOption, printJson, printTable, say } from "../output.js";
import { type BindingFlags, bindingOption, openResource, prodOption } from "../workspace.js";

export function command(): Command {
  return new Command("sql")
    .description("run SQL; several statements run as one transaction")
    .argument("[sql]", "the SQL, or - for standard input")
    .option("--file <path>", "read the SQL from a file")
    .addOption(jsonOption())
    .addOption(bindingOption("d1"))
    .addOption(prodOption())
    .action(
      async (given: string | undefined, flags: { file?: string } & JsonFlag & BindingFlags) => {
        const statements = [...splitStatements(await readSql(given, flags.file))].filter(
          ({ tokens }) => !isTransactionBracket(tokens),
        );
        const { DB } = (await openResource("d1", flags)).platform;
        const [first] = statements;
        if (!first) throw noSql();

        if (statements.length === 1 && isQuery(first.tokens) && !flags.json) {
          // As arrays, so that columns of the same name all show.
          const [columns, ...rows] = await DB.prepare(first.text).raw({ columnNames: true });
          printTable(columns, rows);
          return say(count(rows.length, "row"));
        }

        const results = await DB.batch<object>(statements.map(({ text }) => DB.prepare(text)));
        const tables = results.map((result) => result.results);
        if (flags.json) printJson(tables.length === 1 ? tables[0] : tables);
        for (const rows of flags.json ? [] : tables) {
          if (rows[0]) printTable(Object.keys(rows[0]), rows.map(Object.values));
        }
        if (statements.every(({ tokens }) => isQuery(tokens))) return;
        say(
          `${count(
            results.reduce((sum, { meta }) => sum + meta.changes, 0),
            "row",
          )} changed`,
        );
      },
    );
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
