import { FlingError } from "../../core/errors.js";
import { scan } from "../../core/sql/tokenize.js";
import type { SqlMigration } from "./registry.js";

const VERBS = new Set(
  "CREATE DROP ALTER INSERT REPLACE UPDATE DELETE PRAGMA BEGIN WITH SELECT".split(" "),
);

/** A migration's text with its down part blanked out, so that every position stays as it was. */
export function upPartOf(migration: SqlMigration): string {
  const { sql, file, looksLikeDown } = migration;
  if (looksLikeDown) {
    throw new FlingError("MIGRATION_INVALID", `${file} is named as if it undoes a migration.`, {
      next: "Nothing was run. If it does, move it out of the migrations. If not, rename it.",
    });
  }

  const sections = new Sections();
  let up = "";
  let end = 0;
  let previous = ";";
  let isInTrigger = false;
  for (const token of scan(sql)) {
    // A part may end without a semicolon, so a keyword too may start a statement.
    const mayStart = !isInTrigger && (previous === ";" || VERBS.has(token.key));
    const wasDown = sections.isDown;
    const suspect = sections.read(sql.slice(end, token.start), mayStart ? token.key : undefined);
    if (suspect) throw unknownDownPart(migration, suspect.text, end + suspect.at);
    if (sections.isDown !== wasDown)
      up += piece(sql, up.length, wasDown ? token.start : end, wasDown);

    if (token.key === "TRIGGER" && previous !== "DROP") isInTrigger = true;
    if (token.key === "END" && previous === ";") isInTrigger = false;
    previous = token.key;
    end = token.end;
  }
  return up + piece(sql, up.length, sql.length, sections.isDown);
}

/** A down part becomes an empty statement, which also ends the one before it. */
function piece(sql: string, start: number, end: number, isDown: boolean): string {
  const text = sql.slice(start, end);
  return isDown ? `;${text.slice(1).replace(/[^\n]/g, " ")}` : text;
}

export function unknownDownPart(migration: SqlMigration, comment: string, at: number): FlingError {
  return new FlingError(
    "MIGRATION_INVALID",
    `${placeOf(migration, { start: at })}: the SQL at the comment "${comment}" looks like a part that undoes the migration.`,
    {
      next: "Nothing was run. If it is one, put `-- migrate:down` above it, and `-- migrate:up` above the rest. If it is meant to run, reword the comment.",
    },
  );
}

/** Such as `migrations/0001_init.sql:12`. */
export function placeOf({ name, file, sql }: SqlMigration, { start }: { start: number }): string {
  const line = sql.slice(0, start).split("\n").length;
  return file ? `${file}:${line}` : `${name}, line ${line}`;
}

// The comments by which migration tools mark the two parts.

/** dbmate; goose, sql-migrate and micrate; Play. */
const TOOL_MARKER = /^(?:migrate:\s*|\+(?:goose|migrate|micrate)\s+|[#\s-]*!)(up|down)s?\b/i;
/** MyBatis and tern, which mark only the down part. */
const TOOL_DIVIDER = /^(\/\/\s*@UNDO\b|-*\s*create above \/ drop below)/i;
/** node-sqlite and node-pg-migrate. They count only as a pair, since a person may write one too. */
const PLAIN_MARKER = /^[\s=*#-]*(up|down)(?: migration)?[\s:=*#-]*$/i;

const DOWN_WORD = /^(downs?|downgrade|rollback|undo|revert|reverse|backwards?)$/;
const UP_WORD = /^(ups?|upgrade|apply|deploy|forwards?)$/;
const FILLER =
  /^(migrat\w+|script|section|part|step|sql|statements?|changes|begin|start|below|here|write|your|the|this|db|schema|\d+)$/;
/** Such as `+tool`, `@tool` or `tool:`, at the start of a comment. */
const TOOL_PREFIX = /^(?:[+@!][\w-]+\s+|[\w-]+\s*[:.]\s*)(?=\w)/;
const COMMENT = /--([^\n]*)|\/\*([\s\S]*?)(?:\*\/|$)/g;
const COMMENTED_SQL = /^(drop|alter|delete|update|create|insert)\s/i;
const LONGEST_MARKER = 200;

/** A comment, and where it starts in the text that was read. */
export interface Comment {
  readonly text: string;
  readonly at: number;
}

/** Follows a script's comments from top to bottom, and so knows which part each statement is in. */
export class Sections {
  #isDown = false;
  #hasPlainUp = false;
  #hasRun = false;
  #opensWithDown = false;

  get isDown(): boolean {
    return this.#isDown;
  }

  /**
   * Reads the comments before a piece of SQL. `verb` is given where a statement may start. Gives
   * the comment that looks like an unknown tool's mark for a down part, if there is one.
   */
  read(blank: string, verb: string | undefined): Comment | undefined {
    let suspect: Comment | undefined;
    let doubt: Comment | undefined;
    let plainDown: Comment | undefined;
    for (const comment of commentsIn(blank)) {
      const { text } = comment;
      const known = TOOL_DIVIDER.test(text) ? "down" : TOOL_MARKER.exec(text)?.[1]?.toLowerCase();
      const plain = verb && PLAIN_MARKER.exec(text)?.[1]?.toLowerCase();
      if (known) {
        this.#isDown = known === "down";
        suspect = undefined;
      } else if (!verb) {
        // Inside a statement, any other comment is prose.
      } else if (this.#opensWithDown && looksLike(UP_WORD, text)) {
        return comment;
      } else if (plain === "up") {
        this.#isDown = false;
        this.#hasPlainUp = true;
        suspect = undefined;
      } else if (plain && this.#hasPlainUp && this.#hasRun) {
        this.#isDown = true;
        plainDown = comment;
      } else if (looksLike(DOWN_WORD, text)) {
        suspect = comment;
      } else if (COMMENTED_SQL.test(text)) {
        // The heading belongs to advice that is commented out.
        suspect = undefined;
        // So the SQL that follows may be more of the up part, or the rest of the down part.
        doubt = plainDown;
      }
    }
    if (this.#isDown) return doubt;
    // A file that opens with "Revert 0004" is a step forward like any other.
    const isAllDown =
      /\bdown/i.test(suspect?.text ?? "") && /^(DROP|DELETE|ALTER)$/.test(verb ?? "");
    const isRisky = this.#hasRun || this.#hasPlainUp || isAllDown;
    this.#hasRun = true;
    this.#opensWithDown ||= suspect !== undefined;
    return isRisky ? suspect : undefined;
  }
}

/** Whether a tool that we know marks this script's parts. */
export function hasToolMarker(sql: string): boolean {
  return commentsIn(sql).some(({ text }) => TOOL_MARKER.test(text));
}

export function commentsIn(blank: string): Comment[] {
  if (!blank.includes("--") && !blank.includes("/*")) return [];
  return [...blank.matchAll(COMMENT)].map(({ 1: line, 2: block, index }) => ({
    text: (line ?? block ?? "").trim().slice(0, LONGEST_MARKER),
    at: index,
  }));
}

/** A heading rather than a sentence: the word, with at most a tool's name and some filler. */
function looksLike(word: RegExp, comment: string): boolean {
  const isHeading = (text: string): boolean => {
    const words = text.replace(/\(.*\)|\broll back\b/g, asWords).match(/[\p{L}\d]+/gu) ?? [];
    return words.some((each) => word.test(each)) && words.every((each) => isFor(word, each));
  };
  const lower = comment
    .replace(/(?<=[a-z])(?=Up|Down)/g, " ")
    .toLowerCase()
    .replace(/^[\s=*#/-]+/, "");
  return isHeading(lower) || isHeading(lower.replace(TOOL_PREFIX, ""));
}

function asWords(phrase: string): string {
  return phrase.startsWith("(") ? "" : "rollback";
}

function isFor(word: RegExp, candidate: string): boolean {
  return word.test(candidate) || FILLER.test(candidate);
}
