import { and, type Column, type SQL, sql } from "drizzle-orm";
import { isSql, textOf } from "../drizzle/entities.js";
import { junctionOf } from "../drizzle/render/operators.js";
import { joinedSorts } from "../drizzle/statements/joined-sort.js";
import type { DeclaredIndex } from "./build.js";
import type { Match } from "./highlight.js";
import { FOUND, sourcesOf } from "./index-sql.js";
import { spellingsOf, withoutCase, wordsOf } from "./words.js";

type Typed = string | null | undefined;

const QUERY = sql.raw(FOUND.query);
const RANK = sql.raw(FOUND.rank);

/** The SQL that searches one index. */
export class Conditions {
  readonly #match: Match;
  readonly #keys: readonly Column[];
  readonly #found: SQL[];
  readonly #words: SQL;
  readonly #trigrams: SQL;
  /** The FTS5 query of each condition that was made here. */
  readonly #queries = new WeakMap<object, string>();

  constructor({ name, keys }: DeclaredIndex, match: Match) {
    this.#match = match;
    this.#keys = keys;
    this.#found = keys.map((_, at) => sql.raw(FOUND.key + at));
    const types = keys.map((key) => key.getSQLType());
    const { words, trigrams } = sourcesOf(name, types);
    [this.#words, this.#trigrams] = [sql.raw(words), sql.raw(trigrams)];
  }

  matches(typed: Typed): SQL {
    const { query, short } = this.#read(typed);
    const isIn = (rows: SQL): SQL =>
      sql`${[...this.#keys]} in (select ${listOf(this.#found)} ${rows})`;
    const hasShort = short && isIn(this.#rowsWithShort(short));
    if (!query) return hasShort as SQL;
    const hasWords = isIn(this.#rowsWith(query));
    this.#queries.set(hasWords, query);
    return hasShort ? (and(hasWords, hasShort) as SQL) : hasWords;
  }

  rank(typed: Typed): SQL {
    const { query, short = [] } = this.#read(typed);
    const names = listOf(this.#found);
    const scores = query
      ? sql`${names}, ${RANK} ${this.#rowsWith(query)}`
      : sql`${names}, -count(*) ${this.#rowsWithShort(short)}`;
    // Asked row by row, FTS5 would count all the matches again for each. SQLite indexes the
    // scores only if it expects several lookups, which json_each makes it do in an aggregate too.
    const rank = sql`coalesce((with _fling_scores(${names}, _fling_score) as materialized (select ${scores}) select _fling_score from (select 1 from json_each(0)) cross join _fling_scores where (${names}) = ${[...this.#keys]}), 0)`;
    if (query) joinedSorts.set(rank, (where) => this.#asJoin(query, where));
    return rank;
  }

  /** Where the same search also picks the rows, one pass over the index does both. */
  #asJoin(query: string, where: unknown): { joined: SQL; where: SQL; key: SQL } | undefined {
    const conditions = requiredBy(where);
    const others = conditions.filter((each) => this.#queries.get(each) !== query);
    if (others.length === conditions.length) return undefined;
    // The plus keeps SQLite from searching the index once for each row of the table.
    const links = this.#keys.map((key, at) => sql`${key} = +${this.#found[at]}`);
    const all = and(sql`${QUERY} match ${query}`, ...links, ...others) as SQL;
    return { joined: this.#words, where: all, key: RANK };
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
    return sql`from ${this.#words} where ${QUERY} match ${query}`;
  }

  /** A short word is in a text if one of its trigrams starts with it. */
  #rowsWithShort(words: string[]): SQL {
    return sql`from json_each(${JSON.stringify(words)}) as _fling_word cross join ${this.#trigrams} on ${QUERY} >= _fling_word.value and ${QUERY} <= _fling_word.value || char(1114111) group by ${listOf(this.#found)} having count(distinct _fling_word.key) = ${words.length}`;
  }
}

function listOf(columns: SQL[]): SQL {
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
