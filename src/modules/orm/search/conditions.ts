import { and, type Column, getTableColumns, type SQL, sql, type Table } from "drizzle-orm";
import { sqliteTable, text } from "drizzle-orm/sqlite-core";
import { isSql, textOf } from "../drizzle/entities.js";
import { junctionOf } from "../drizzle/render/operators.js";
import { joinedSorts } from "../drizzle/statements/joined-sort.js";
import type { DeclaredIndex } from "./build.js";
import type { Match } from "./highlight.js";
import { VIEW_COLUMNS } from "./index-sql.js";
import { spellingsOf, withoutCase, wordsOf } from "./words.js";

type Typed = string | null | undefined;

/** One of an index's views. */
interface View {
  readonly table: Table;
  readonly query: Column;
  readonly rank: Column;
  readonly keys: Column[];
}

/** The SQL that searches one index. */
export class Conditions {
  readonly #match: Match;
  readonly #keys: readonly Column[];
  readonly #words: View;
  readonly #trigrams: View;
  /** The FTS5 query of each condition that was made here. */
  readonly #queries = new WeakMap<object, string>();

  constructor({ name, keys }: DeclaredIndex, match: Match) {
    this.#match = match;
    this.#keys = keys;
    this.#words = viewOf(name, keys.length);
    this.#trigrams = viewOf(`${name} trigrams`, keys.length);
  }

  matches(typed: Typed): SQL {
    const { query, short } = this.#read(typed);
    const isIn = ({ keys }: View, rows: SQL): SQL =>
      sql`${[...this.#keys]} in (select ${listOf(keys)} ${rows})`;
    const hasShort = short && isIn(this.#trigrams, this.#rowsWithShort(short));
    if (!query) return hasShort as SQL;
    const hasWords = isIn(this.#words, this.#rowsWith(query));
    this.#queries.set(hasWords, query);
    return hasShort ? (and(hasWords, hasShort) as SQL) : hasWords;
  }

  rank(typed: Typed): SQL {
    const { query, short = [] } = this.#read(typed);
    const scores = query
      ? sql`${listOf(this.#words.keys)}, ${this.#words.rank} ${this.#rowsWith(query)}`
      : sql`${listOf(this.#trigrams.keys)}, -count(*) ${this.#rowsWithShort(short)}`;
    const names = sql.raw(this.#keys.map((_, at) => VIEW_COLUMNS.key + at).join());
    // Asked row by row, FTS5 would count all the matches again for each. SQLite indexes the
    // scores only if it expects several lookups, which json_each makes it do in an aggregate too.
    const rank = sql`coalesce((with _fling_scores(${names}, _fling_score) as materialized (select ${scores}) select _fling_score from (select 1 from json_each(0)) cross join _fling_scores where (${names}) = ${[...this.#keys]}), 0)`;
    if (query) joinedSorts.set(rank, (where) => this.#asJoin(query, where));
    return rank;
  }

  /** Where the same search also picks the rows, one pass over the index does both. */
  #asJoin(query: string, where: unknown): { joined: Table; where: SQL; key: Column } | undefined {
    const conditions = requiredBy(where);
    const others = conditions.filter((each) => this.#queries.get(each) !== query);
    if (others.length === conditions.length) return undefined;
    const { table, keys, rank, query: column } = this.#words;
    // The plus keeps SQLite from searching the index once for each row of the table.
    const links = this.#keys.map((key, at) => sql`${key} = +${keys[at]}`);
    const all = and(sql`${column} match ${query}`, ...links, ...others) as SQL;
    return { joined: table, where: all, key: rank };
  }

  /** Each word is quoted, so none is FTS5's syntax. Trigrams cannot find a word of one or two letters. */
  #read(typed: Typed): { query?: string; short?: string[] } {
    const words = wordsOf(typed);
    const isShort = (word: string): boolean => this.#match === "substring" && [...word].length < 3;
    const short = [...words.keys()].filter(isShort).map(withoutCase);
    const quote = (word: string): string => `"${word}"${this.#match === "prefix" ? "*" : ""}`;
    const query = [...words]
      .filter(([word]) => !isShort(word))
      .map(([word, asTyped]) => `(${spellingsOf(word, asTyped).map(quote).join(" OR ")})`)
      .join(" AND ");
    return short.length > 0 ? { query, short } : { query: query || '""' };
  }

  #rowsWith(query: string): SQL {
    return sql`from ${this.#words.table} where ${this.#words.query} match ${query}`;
  }

  /** A short word is in a text if one of its trigrams starts with it. */
  #rowsWithShort(words: string[]): SQL {
    const { table, query: trigram, keys } = this.#trigrams;
    return sql`from json_each(${JSON.stringify(words)}) as _fling_word cross join ${table} on ${trigram} >= _fling_word.value and ${trigram} <= _fling_word.value || char(1114111) group by ${listOf(keys)} having count(distinct _fling_word.key) = ${words.length}`;
  }
}

function viewOf(name: string, keyCount: number): View {
  const { query, rank, key } = VIEW_COLUMNS;
  const names = [query, rank, ...Array.from({ length: keyCount }, (_, at) => key + at)];
  const table = sqliteTable(name, Object.fromEntries(names.map((each) => [each, text(each)])));
  const [first, second, ...keys] = Object.values<Column>(getTableColumns(table));
  return { table, query: first as Column, rank: second as Column, keys };
}

function listOf(columns: Column[]): SQL {
  return sql.join(columns, sql.raw(", "));
}

/** The conditions that `and()` has joined, at any depth. */
function requiredBy(condition: unknown): SQL[] {
  if (!isSql(condition)) return condition ? [sql`${condition}`] : [];
  // Of a single condition, `and()` makes a wrapper.
  const [only, another] = condition.queryChunks;
  if (isSql(only) && !another) return requiredBy(only);
  const items = junctionOf(condition)?.items ?? [];
  if (textOf(items[1]) !== " and ") return [condition];
  return items.filter((_, at) => at % 2 === 0).flatMap(requiredBy);
}
