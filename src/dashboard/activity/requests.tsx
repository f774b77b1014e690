import type { PageContext, Tools } from "../context.js";
import { link, type Query } from "../links.js";
import { KEPT_REQUESTS, type TracedRequest } from "../trace.js";
import { formatClock, formatMs } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { Card, Empty, Live, Pick, Search, Select, Split, Table } from "../ui/parts.js";
import { KeepPicked } from "../ui/picker.js";
import { type Diagnose, diagnoser, FindingBadges, findingsOf, isProblem } from "./findings.js";
import { RequestDetail, Status } from "./request.js";

export function requestsPage(c: PageContext) {
  const { id, search = "", show } = c.req.query();
  const { dashboard, catalogs, mask } = c.env;
  const diagnose = diagnoser(catalogs);
  const all = dashboard.trace.requests.toReversed();
  const shown = all.filter(
    (request) =>
      mask(`${request.method} ${request.path}`).toLowerCase().includes(search.toLowerCase()) &&
      (show !== "problems" || hasProblem(request, diagnose)),
  );
  const picked = all.find((request) => request.id === id);
  const back = link("/requests", { search, show });

  return c.render(
    <Page
      title="Requests"
      lead={`The latest ${KEPT_REQUESTS}, each with the queries that it made.`}
      actions={
        <form class="toolbar">
          <KeepPicked />
          <Search name="search" label="Method or path" value={search} />
          <Select
            name="show"
            label="Show"
            value={show}
            options={[
              ["", "All"],
              ["problems", "Problems"],
            ]}
          />
          <button type="submit">Filter</button>
        </form>
      }
    >
      <Live>
        <Split detail={picked && <RequestDetail tools={c.env} request={picked} back={back} />}>
          <Card>
            {shown.length > 0 ? (
              <RequestList tools={c.env} requests={shown} here={{ search, show, id }} />
            ) : all.length > 0 ? (
              <Empty icon="search" title="No requests match">
                Change the filter, or <a href={link("/requests")}>see all</a>.
              </Empty>
            ) : (
              <NoRequests />
            )}
          </Card>
        </Split>
      </Live>
    </Page>,
  );
}

export function hasProblem(request: TracedRequest, diagnose: Diagnose): boolean {
  return (request.status ?? 0) >= 500 || findingsOf(request, diagnose).some(isProblem);
}

export function RequestList(props: { tools: Tools; requests: TracedRequest[]; here?: Query }) {
  const { tools, requests, here } = props;
  const diagnose = diagnoser(tools.catalogs);
  return (
    <Table
      label="Requests"
      columns={[
        "Status",
        "Request",
        ["Queries", "number optional"],
        ["Time", "number"],
        ["At", "number spare"],
      ]}
    >
      {requests.map((request) => (
        <tr>
          <td>
            <Status request={request} />
          </td>
          <td class="grow">
            <div class="inline">
              <Pick
                href={link("/requests", { ...here, id: request.id })}
                isPicked={request.id === here?.id}
              >
                <span class="method">{request.method}</span>{" "}
                <span class="mono">{tools.mask(request.path)}</span>
              </Pick>
              <FindingBadges findings={findingsOf(request, diagnose)} />
            </div>
          </td>
          <td class="number optional">{request.calls || <span class="muted">–</span>}</td>
          <td class="number">{request.durationMs !== undefined && formatMs(request.durationMs)}</td>
          <td class="number spare muted">{formatClock(request.time)}</td>
        </tr>
      ))}
    </Table>
  );
}

export function NoRequests() {
  return (
    <Empty icon="pulse" title="No requests yet">
      <a href="/" target="_blank" rel="noopener">
        Open the app
      </a>{" "}
      or call one of its <a href={link("/routes")}>routes</a>. Each request shows here as it
      arrives.
    </Empty>
  );
}
