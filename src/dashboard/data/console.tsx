import { messageOf } from "../../core/errors.js";
import type { ExactResult } from "../../platforms/node/sqlite/executor.js";
import type { PageContext } from "../context.js";
import { link } from "../links.js";
import { refuseRepeat } from "../once.js";
import { count, formatMs } from "../ui/format.js";
import { Icon } from "../ui/icons.js";
import { Page } from "../ui/page.js";
import { Card, Notice, Table } from "../ui/parts.js";
import { QueryPlan } from "../ui/sql.js";
import { CellView, toCell } from "./cell.js";
import { explainSql, onlyReads, runSql, SHOWN_ROWS, type SqlOutcome } from "./run-sql.js";

/** A GET only fills in the editor, so that following a link can never run SQL. */
export async function consolePage(c: PageContext) {
  const platform = c.var.resource;
  const form = c.req.method === "POST" ? await c.req.parseBody() : undefined;
  // A form sends every line break as CRLF, even inside a string literal.
  const sql = String(form?.sql ?? c.req.query("sql") ?? "").replaceAll("\r\n", "\n");
  const answer = form && (await answerTo(c, sql, "explain" in form));
  const rules = platform.target === "cloudflare" ? ", under D1's rules" : "";

  return c.render(
    <Page title="SQL console" lead={`Several statements run as one transaction${rules}.`}>
      <form class="card editor" method="post" action={link("/sql")}>
        <textarea
          name="sql"
          aria-label="SQL"
          placeholder="select name from sqlite_master"
          spellcheck={false}
          required
          autofocus
        >
          {/* HTML drops a textarea's first line break. */}
          {sql && `\n${sql}`}
        </textarea>
        <footer>
          <span>
            <kbd>Ctrl</kbd> <kbd>Enter</kbd> runs it
          </span>
          <div class="toolbar">
            <button type="submit" name="explain" value="1">
              Explain
            </button>
            <button type="submit" class="primary">
              <Icon name="play" /> Run
            </button>
          </div>
        </footer>
      </form>
      {answer}
    </Page>,
  );
}

async function answerTo(c: PageContext, sql: string, onlyExplains: boolean) {
  const { resource, binding } = c.var;
  try {
    if (!onlyExplains && !onlyReads(sql)) await refuseRepeat(c);
    const outcome = await (onlyExplains ? explainSql : runSql)(resource, sql);
    return <Outcome database={binding.name} {...outcome} />;
  } catch (error) {
    return <Notice tone="bad">{`${binding.name}: ${messageOf(error)}`}</Notice>;
  }
}

function Outcome(props: SqlOutcome & { database: string }) {
  const { database, results, plan, durationMs, changes = "Done" } = props;
  return (
    <>
      {durationMs === undefined ? (
        <Notice tone="info">
          {database}:{" "}
          {plan.length > 0 ? "Explained, and not run." : "It has no plan, and was not run."}
        </Notice>
      ) : (
        <Notice tone="good">{`${database}: ${changes} in ${formatMs(durationMs)}.`}</Notice>
      )}
      {plan.length > 0 && (
        <Card title="Query plan">
          <QueryPlan lines={plan} />
        </Card>
      )}
      {results.map((result) => (
        <Result {...result} />
      ))}
    </>
  );
}

function Result({ columns, rows }: ExactResult) {
  const isCut = rows.length > SHOWN_ROWS;
  return (
    <Card title={isCut ? `The first ${SHOWN_ROWS} rows` : count(rows.length, "row")}>
      <Table label="Result" columns={[...columns]}>
        {rows.slice(0, SHOWN_ROWS).map((row) => (
          <tr>
            {row.map((value, at) => (
              <CellView cell={toCell(value)} column={columns[at] ?? ""} />
            ))}
          </tr>
        ))}
      </Table>
    </Card>
  );
}
