import type { Child } from "hono/jsx";
import { useRequestContext } from "hono/jsx-renderer";
import { appName } from "../../core/project/project.js";
import type { PageEnv } from "../context.js";
import { BASE, link, pathOfPage } from "../links.js";
import { Icon, type IconName } from "./icons.js";
import { Picker } from "./picker.js";

const MENU: Record<string, [path: string, label: string, icon: IconName][]> = {
  Activity: [
    ["/", "Overview", "home"],
    ["/requests", "Requests", "pulse"],
    ["/logs", "Logs", "lines"],
  ],
  Database: [
    ["/tables", "Tables", "table"],
    ["/sql", "SQL console", "prompt"],
    ["/diagram", "Diagram", "diagram"],
    ["/migrations", "Migrations", "layers"],
  ],
  Storage: [
    ["/files", "Files", "folder"],
    ["/kv", "KV", "tag"],
  ],
  App: [
    ["/cron", "Cron", "clock"],
    ["/tasks", "Tasks", "play"],
    ["/routes", "Routes", "route"],
    ["/bindings", "Bindings", "plug"],
    ["/secrets", "Secrets", "lock"],
  ],
};

interface PageProps {
  title: string;
  /** A line under the title. */
  lead?: Child;
  actions?: Child;
  children?: Child;
}

export function Page({ title, lead, actions, children }: PageProps) {
  const c = useRequestContext<PageEnv>();
  const name = appName(c.env.dashboard.platform.project);
  const { outage } = c.env.dashboard;
  const state = outage ? "App is down" : "Live";
  const page = pathOfPage(c.req.path);
  return (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="color-scheme" content="light dark" />
        <title>{`${title} · ${name}`}</title>
        <link rel="icon" href={`${BASE}/assets/logo.svg`} />
        <link rel="stylesheet" href={`${BASE}/assets/style.css`} />
        <script type="module" src={`${BASE}/assets/main.js`} />
      </head>
      <body data-revision={c.var.revision}>
        <a class="skip button" href="#content">
          Skip to content
        </a>
        <Sidebar name={name} current={page} state={state} />
        <main id="content" tabindex={-1}>
          <div id="outage" class="notice bad" role="alert" hidden={!outage}>
            <span>{outage?.reason}</span>
            <button type="button">Start again</button>
          </div>
          <Picker page={page} />
          <header class="heading">
            <div>
              <h1>{title}</h1>
              {lead && <p>{lead}</p>}
            </div>
            {actions}
          </header>
          {children}
        </main>
      </body>
    </html>
  );
}

function Sidebar({ name, current, state }: Record<"name" | "current" | "state", string>) {
  return (
    <div class="sidebar">
      <a class="brand" href={link("/")}>
        <img src={`${BASE}/assets/logo.svg`} alt="" width="28" height="28" />
        <span>
          <strong>{name}</strong>
          <small>fling dev</small>
        </span>
      </a>
      <nav aria-label="Dashboard">
        {Object.entries(MENU).map(([group, items]) => (
          <>
            <p>{group}</p>
            {items.map(([path, label, icon]) => (
              <a href={link(path)} aria-current={path === current ? "page" : undefined}>
                <Icon name={icon} />
                {label}
              </a>
            ))}
          </>
        ))}
      </nav>
      <div class="status">
        <button type="button" id="live" data-state={state} title="Pause or resume live updates">
          {state}
        </button>
        <a href="/" target="_blank" rel="noopener">
          Open app <Icon name="out" />
        </a>
      </div>
    </div>
  );
}
