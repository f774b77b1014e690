import type { Child } from "hono/jsx";
import { scan } from "../../core/sql/tokenize.js";

const KEYWORDS = new Set(
  `ADD ALTER AND AS ASC AUTOINCREMENT BETWEEN BY CASCADE CASE CHECK COLUMN CONFLICT CREATE DEFAULT DELETE DESC
  DISTINCT DO DROP ELSE END EXISTS FOREIGN FROM GROUP HAVING IN INDEX INNER INSERT INTO IS JOIN KEY
  LEFT LIKE LIMIT NOT NOTHING NULL OFFSET ON OR ORDER PRIMARY RECURSIVE REFERENCES RETURNING SELECT
  SET TABLE THEN TRIGGER UNION UNIQUE UPDATE VALUES VIEW WHEN WHERE WITH`.split(/\s+/),
);

export function Sql({ text }: { text: string }) {
  const parts: Child[] = [];
  let done = 0;
  for (const { kind, key, start, end } of scan(text)) {
    const isKeyword = kind === "word" && KEYWORDS.has(key);
    if (!isKeyword && kind !== "string") continue;
    const style = isKeyword ? "keyword" : "string";
    parts.push(text.slice(done, start), <span class={style}>{text.slice(start, end)}</span>);
    done = end;
  }
  return <pre class="sql">{[...parts, text.slice(done)]}</pre>;
}

/** The lines of `formatPlan`, with the costly steps marked. */
export function QueryPlan({ lines }: { lines: readonly string[] }) {
  return (
    <pre class="plan">
      {lines.map((line) => (
        <span class={/^\s*(SCAN (?!CONSTANT)|USE TEMP)/.test(line) ? "costly" : undefined}>
          {`${line}\n`}
        </span>
      ))}
    </pre>
  );
}
