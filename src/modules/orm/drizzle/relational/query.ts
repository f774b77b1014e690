// A relational query is one SELECT, in which each `with` relation is a subquery that gives JSON.
import {
  and,
  type BuildRelationalQueryResult,
  type Column,
  DrizzleError,
  eq,
  getTableColumns,
  getTableName,
  noopDecoder,
  normalizeRelation,
  type Relation,
  SQL,
  sql,
  type Table,
} from "drizzle-orm";
import { fromHex } from "../../../../core/text/encoding.js";
import { copyWith, escapeName, isAliased, isColumn, kindOf } from "../entities.js";
import { decoderOf, type Field, type NameOf, readsBigInt } from "../fields.js";
import type { Writer } from "../render/part.js";
import { type Part, sqlOf, type TableAlias, withAliases, writeList } from "../render/part.js";
import type { Syntax } from "../render/renderer.js";
import type { Decode } from "../results/decoders.js";
import { decoding, toBuffer } from "../results/decoders.js";
import { resultOf } from "../statements/compound.js";
import { type SelectConfig, selectOf } from "../statements/select.js";
import type { Level } from "./levels.js";
import { toTableAlias } from "./levels.js";

export type Selection = BuildRelationalQueryResult["selection"];

/** A level's query, and how Drizzle reads its rows. */
interface Built {
  readonly select: SelectConfig & { fieldsFlat: Field[] };
  readonly selection: Selection;
}

const EVERY_COLUMN: Field[] = [{ path: [], field: sql.raw("*") }];

/** `renamed` gives the levels under another alias, for when a subquery's table hides the first. */
export function relationalQuery(
  level: Level,
  syntax: Syntax,
  renamed: () => Level,
): { sql: SQL; selection: Selection } {
  const { select, selection } = buildLevel(level, [], syntax);
  const query = sqlOf((out) =>
    out.visit(
      resultOf(out.needsFreshAlias ? buildLevel(renamed(), [], syntax).select : select, syntax),
    ),
  );
  return { sql: query, selection };
}

function buildLevel(level: Level, enclosing: readonly TableAlias[], syntax: Syntax): Built {
  const { table, config, limit, offset } = level;
  const tableAliases = [toTableAlias(table, enclosing), ...enclosing];
  const columns: Record<string, Column> = getTableColumns(table);
  const fieldsFlat: Field[] = [];
  const selection: Selection = [];
  const add = (key: string, field: Field["field"], given = field): void => {
    const decode = decoding(given, key);
    fieldsFlat.push({ path: [], field });
    selection.push(entry(key, enclosing.length > 0 ? decodingJsonItem(field, decode) : decode));
  };
  for (const key of level.columns) add(key, columns[key] as Column);

  for (const [key, extra] of level.extras) {
    const [expression, name] = isAliased(extra) ? [extra.sql, extra.fieldAlias] : [extra, key];
    const scoped = inLevels(expression, tableAliases, enclosing.length === 0).mapWith(
      decoderOf(extra),
    );
    add(key, new SQL.Aliased(scoped, name), extra);
  }

  for (const [key, nested] of level.related) {
    const relation = config.relations[key] as Relation;
    const on = joinCondition(relation, level, nested.table);
    const built = buildLevel(nested, tableAliases, syntax);
    const field = sql`(${asJson(built, on, kindOf(relation) === "Many", syntax)})`.as(key);
    fieldsFlat.push({ path: [], field });
    selection.push({
      ...entry(key),
      relationTableTsKey: nested.config.tsName,
      isJson: true,
      selection: built.selection,
    });
  }

  if (selection.length === 0) {
    // Drizzle's own message, which its tests and apps know.
    throw new DrizzleError({
      message: `No fields selected for table "${config.tsName}" ("${getTableName(table)}"). You need to have at least one item in "columns", "with" or "extras". If you need to select all columns, omit the "columns" key or set it to undefined.`,
    });
  }
  const where = level.where ? inLevels(level.where, tableAliases) : undefined;
  const orderBy = level.orderBy.map((term) => inLevels(term, tableAliases));
  const select = { table, fields: {}, fieldsFlat, where, orderBy, limit, offset, setOperators: [] };
  return { select: { ...select, joined: level.joined } as Built["select"], selection };
}

/** An expression in which each level's columns take its alias, and all others keep their table. */
function inLevels(chunk: unknown, levels: readonly TableAlias[], isBare = false): SQL {
  return sqlOf((out) => withAliases(out, levels, () => out.visit(chunk, isBare)));
}

/** Only the decoder is kept, since a cached expression would keep the whole query in memory. */
function entry(key: string, decode?: Decode): Selection[number] {
  return {
    dbKey: key,
    tsKey: key,
    field: new SQL([]).mapWith(decode ?? noopDecoder),
    relationTableTsKey: undefined,
    isJson: false,
    selection: [],
  };
}

function joinCondition(relation: Relation, { table: parent, schema: root }: Level, child: Table) {
  const { fields, references } = normalizeRelation(root.schema, root.tableNamesMap, relation);
  const within = (table: Table, column: Column): Column =>
    Object.values<Column>(getTableColumns(table)).find(({ name }) => name === column.name) ??
    copyWith(column, { table });
  return and(
    ...fields.map((field, at) =>
      eq(within(child, references[at] as Column), within(parent, field)),
    ),
  );
}

/** A level's rows as one JSON value: an array for each row, in another array if there are many. */
function asJson({ select }: Built, on: SQL | undefined, isMany: boolean, syntax: Syntax): Part {
  const row = sqlOf((out) => {
    out.text(isMany ? "coalesce(json_group_array(json_array(" : "json_array(");
    writeList(out, select.fieldsFlat, ({ field }) => writeJsonItem(out, field, syntax.nameOf));
    out.text(isMany ? ")), json_array())" : ")");
  });
  const fieldsFlat = [{ path: [], field: new SQL.Aliased(row, "data") }];
  const rows = { ...select, where: and(on, select.where) };
  if (rows.limit === undefined && rows.offset === undefined && !rows.orderBy?.length) {
    return selectOf({ ...rows, fieldsFlat }, syntax);
  }
  // The rows are sorted and counted before they become one value.
  const table = sqlOf((out) => {
    out.visit([selectOf({ ...rows, fieldsFlat: EVERY_COLUMN }, syntax)]);
    out.text(` ${escapeName(getTableName(select.table as Table))}`);
  });
  return selectOf({ table, fields: {}, fieldsFlat, setOperators: [] }, syntax);
}

// The rows of a `with` relation travel as JSON, which refuses blobs and rounds reals and large
// integers. Such values go as SQL literals instead, and are decoded on arrival.

type Decoder = ReturnType<typeof decoderOf>;

function writeJsonItem(out: Writer, field: Field["field"], nameOf: NameOf): void {
  const isQuoted = !survivesJson(decoderOf(field));
  if (isQuoted) out.text("quote(");
  if (isColumn(field)) {
    // By its name alone, a column that the table lacks would be read from the parent, or as text.
    const name = escapeName(nameOf(field));
    out.text(name, `${escapeName(getTableName(field.table))}.${name}`);
  } else {
    out.visit(isAliased(field) ? field.sql : field);
  }
  if (isQuoted) out.text(")");
}

/** Reads what `writeJsonItem` selects, given how the field's stored values are read. */
function decodingJsonItem(field: Field["field"], decode: Decode): Decode {
  if (survivesJson(decoderOf(field))) return decode;
  const toNumber = readsBigInt(field) ? String : Number;
  return (literal) =>
    literal === "NULL" ? null : decode(fromLiteral(literal as string, toNumber));
}

function survivesJson(decoder: Decoder): boolean {
  if (isColumn(decoder)) return /^integer$|char|clob|text/i.test(decoder.getSQLType());
  // JSON that an extra makes would arrive parsed, which a decoder of its own does not expect.
  return decoder === noopDecoder || decoder.mapFromDriverValue === Number;
}

function fromLiteral(literal: string, toNumber: (digits: string) => unknown): unknown {
  if (literal.startsWith("X'")) return toBuffer(fromHex(literal.slice(2, -1)));
  return literal.startsWith("'") ? literal.slice(1, -1).replaceAll("''", "'") : toNumber(literal);
}
