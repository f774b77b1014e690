import { listJobs } from "../modules/cron/history.js";
import { listSecrets } from "../modules/secrets/list.js";
import { diagnoser } from "./activity/findings.js";
import { hasProblem, NoRequests, RequestList } from "./activity/requests.js";
import { listRoutes } from "./app/routes.js";
import type { PageContext, Tools } from "./context.js";
import { NoTables, TableList } from "./data/tables.js";
import { link } from "./links.js";
import { count, formatNumber, formatRelative } from "./ui/format.js";
import { Icon, type IconName } from "./ui/icons.js";
import { Page } from "./ui/page.js";
import { Badge, Card, Live } from "./ui/parts.js";

const SHOWN = 8;

export function overviewPage(c: PageContext) {
  const { dashboard, catalogs } = c.env;
  const catalog = catalogs.of(c.var.resource);
  const { platform, trace } = dashboard;
  const tables = catalog.tables().filter(({ isInternal }) => !isInternal);
  const hasSeveral = platform.bindings.ofKind("d1").length > 1;

  return c.render(
    <Page title="Overview" lead="The app as it runs on this machine.">
      <Live>
        {!dashboard.outage && <Tiles {...c.env} />}
        <Card title="Latest requests" actions={<a href={link("/requests")}>All requests</a>}>
          {trace.requests.length > 0 ? (
            <RequestList tools={c.env} requests={trace.requests.slice(-SHOWN).reverse()} />
          ) : (
            <NoRequests />
          )}
        </Card>
        <Card
          title={hasSeveral ? `Tables of ${c.var.binding.name}` : "Tables"}
          actions={<a href={link("/tables")}>All tables</a>}
        >
          {tables.length > 0 ? (
            <TableList catalog={catalog} tables={tables.slice(0, SHOWN)} />
          ) : (
            <NoTables />
          )}
        </Card>
      </Live>
    </Page>,
  );
}

async function Tiles({ dashboard: { platform, trace }, catalogs }: Tools) {
  const diagnose = diagnoser(catalogs);
  const troubled = trace.requests.filter((request) => hasProblem(request, diagnose)).length;
  const jobs = await listJobs(platform.DB);
  const failed = jobs.filter(({ lastRun }) => lastRun?.status === "failed").length;
  const nextRun = Math.min(...jobs.map((job) => job.nextRun?.getTime() ?? Infinity));
  const secrets = listSecrets(platform.secrets);
  const wanting = secrets.filter(({ status }) => status === "missing" || status === "invalid");
  const routes = listRoutes().filter(({ hasHandler }) => hasHandler);

  return (
    <div class="tiles">
      <Tile
        icon="pulse"
        label="Requests"
        href={link("/requests", { show: troubled > 0 ? "problems" : "" })}
        amount={trace.requests.length}
        note="No problems seen"
        problem={troubled > 0 && `${troubled} to look at`}
      />
      <Tile
        icon="route"
        label="Routes"
        href={link("/routes")}
        amount={routes.length}
        note={`On ${count(new Set(routes.map(({ path }) => path)).size, "path")}`}
      />
      <Tile
        icon="clock"
        label="Cron jobs"
        href={link("/cron")}
        amount={jobs.length}
        note={Number.isFinite(nextRun) ? `Next ${formatRelative(nextRun)}` : "None scheduled"}
        problem={failed > 0 && `${failed} failed`}
      />
      <Tile
        icon="lock"
        label="Secrets"
        href={link("/secrets")}
        amount={secrets.length}
        note="None missing"
        problem={wanting.length > 0 && `${wanting.length} missing or invalid`}
      />
    </div>
  );
}

interface TileProps {
  icon: IconName;
  label: string;
  href: string;
  amount: number;
  note: string;
  /** Takes the place of the note. */
  problem?: string | false;
}

function Tile({ icon, label, href, amount, note, problem }: TileProps) {
  return (
    <a class="card tile" href={href}>
      <span class="inline muted">
        <Icon name={icon} /> {label}
      </span>
      <strong>{formatNumber(amount)}</strong>
      {problem ? <Badge tone="warn">{problem}</Badge> : <small>{note}</small>}
    </a>
  );
}
