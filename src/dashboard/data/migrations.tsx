import { withBindingFlag } from "../../core/bindings/names.js";
import { listMigrations } from "../../modules/migrate/registry.js";
import { driftError, type MigrationStatus, readStatus } from "../../modules/migrate/status.js";
import type { PageContext } from "../context.js";
import { clip, count } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { Badge, Card, Empty, Live, Notice, type Tone } from "../ui/parts.js";
import { Sql } from "../ui/sql.js";

const SHOWN_SQL = 10_000;

const TONES: Record<MigrationStatus["state"], Tone> = {
  applied: "good",
  pending: "warn",
  unfinished: "bad",
  changed: "bad",
  missing: "bad",
  skipped: "warn",
};

export async function migrationsPage(c: PageContext) {
  const { resource, binding } = c.var;
  const name = resource.bindings.ofKind("d1").length > 1 ? binding.name : undefined;
  const flagged = (text: string) => withBindingFlag(text, name);
  const statuses = await readStatus(resource.DB, listMigrations(binding.name));
  const drift = driftError(statuses);
  const pending = statuses.filter(({ state }) => state === "pending").length;
  return c.render(
    <Page title="Migrations" lead="In the order that they run. Pending ones run at each reload.">
      <Live>
        {drift && <Notice tone="bad">{flagged(drift.message)}</Notice>}
        {pending > 0 && (
          <Notice tone="warn">
            {count(pending, "migration")} to apply. Save a file, or run{" "}
            <code>fling db migrate</code>.
          </Notice>
        )}
        <Card>
          {statuses.map((status) => (
            <MigrationRow {...status} />
          ))}
          {statuses.length === 0 && (
            <Empty
              icon="layers"
              title="No migrations yet"
              code={`migrate("./migrations"${name ? `, { db: "${name}" }` : ""});`}
            >
              Write them with <code>npx drizzle-kit generate</code>, and name their folder in the
              app's entry.
            </Empty>
          )}
        </Card>
      </Live>
    </Page>,
  );
}

function MigrationRow({ name, state, appliedAt, migration }: MigrationStatus) {
  return (
    <details class="item" id={`migration-${name}`}>
      <summary>
        <span class="name">{name}</span>
        <small class="optional">{appliedAt && `${appliedAt} UTC`}</small>
        <Badge tone={TONES[state]}>{state}</Badge>
      </summary>
      {migration && "sql" in migration ? (
        <Sql text={clip(migration.sql, SHOWN_SQL)} />
      ) : (
        <p class="padded muted">{migration ? "It is a function." : "The app no longer has it."}</p>
      )}
    </details>
  );
}
