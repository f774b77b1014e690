import type { Child } from "hono/jsx";
import { Icon, type IconName } from "./icons.js";

export type Tone = "good" | "warn" | "bad" | "info" | "plain";

export function Badge({ tone = "plain", children }: { tone?: Tone; children: Child }) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Notice({ tone, children }: { tone: Tone; children: Child }) {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      {children}
    </div>
  );
}

/** The part of a page that is fetched again when the app changes. A page has at most one. */
export function Live({ children }: { children: Child }) {
  return (
    <div id="view" class="stack">
      {children}
    </div>
  );
}

export function Card(props: { title?: Child; actions?: Child; children?: Child }) {
  return (
    <section class="card">
      {props.title && (
        <header>
          <h2>{props.title}</h2>
          {props.actions}
        </header>
      )}
      {props.children}
    </section>
  );
}

/** Says what to do next, with code to start from. */
export function Empty(props: { icon: IconName; title: string; code?: string; children: Child }) {
  return (
    <div class="empty">
      <Icon name={props.icon} />
      <h2>{props.title}</h2>
      <p>{props.children}</p>
      {props.code && <pre>{props.code}</pre>}
    </div>
  );
}

/** A region that scrolls sideways in a narrow window, by keyboard too. */
export function Scroller({ label, children }: { label: string; children: Child }) {
  return (
    <section class="scroller" aria-label={label} tabindex={0}>
      {children}
    </section>
  );
}

/** A column's heading, alone or with its class: `number`, `optional` in a narrow space, `grow`. */
type Heading = string | [label: string, style: string];

export function Table(props: { label: string; columns: Heading[]; children: Child }) {
  return (
    <Scroller label={props.label}>
      <table>
        <thead>
          <tr>
            {props.columns.map((column) => {
              const [label, style] = typeof column === "string" ? [column] : column;
              return <th class={style}>{label}</th>;
            })}
          </tr>
        </thead>
        <tbody>{props.children}</tbody>
      </table>
    </Scroller>
  );
}

/** A list, and beside it the item that was picked, if any. */
export function Split({ detail, children }: { detail?: Child; children: Child }) {
  return (
    <div class={detail ? "split" : undefined}>
      {children}
      {detail && <aside id="detail">{detail}</aside>}
    </div>
  );
}

/** A link that covers its row, and opens the item beside the list without leaving the page. */
export function Pick(props: { href: string; isPicked: boolean; children: Child }) {
  return (
    <a class="cover" href={props.href} data-pick aria-current={props.isPicked ? "true" : undefined}>
      {props.children}
    </a>
  );
}

export function Close({ href }: { href: string }) {
  return (
    <a class="button quiet" href={href} data-pick data-close aria-label="Close">
      <Icon name="close" />
    </a>
  );
}

/** Named values. Those that are absent are left out. */
export function Facts({ of }: { of: Record<string, Child> }) {
  return (
    <dl>
      {Object.entries(of).map(([name, value]) =>
        value ? (
          <>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </>
        ) : null,
      )}
    </dl>
  );
}

export function Search(props: { name: string; label: string; value?: string }) {
  const { name, label, value } = props;
  return <input type="search" name={name} value={value} placeholder={label} aria-label={label} />;
}

interface SelectProps {
  name: string;
  label: string;
  value?: string;
  options: [value: string, label: string][];
}

export function Select({ name, label, value, options }: SelectProps) {
  return (
    <select name={name} aria-label={label}>
      {options.map(([option, text]) => (
        <option value={option} selected={option === value}>
          {text}
        </option>
      ))}
    </select>
  );
}

/** The foot of a paged list. A page that does not exist has no address. */
export function Pager(props: {
  summary: string;
  pages: Record<string, string | false | undefined>;
}) {
  return (
    <footer>
      <span>{props.summary}</span>
      <nav aria-label="Pages">
        {Object.entries(props.pages).map(([label, href]) =>
          href ? (
            <a class="button" href={href}>
              {label}
            </a>
          ) : (
            <span class="button disabled">{label}</span>
          ),
        )}
      </nav>
    </footer>
  );
}
