import type { Binding, BindingKind } from "../core/bindings/names.js";
import { scopePart } from "../core/runtime/scope.js";

export const BASE = "/__fling";

export type Query = Record<string, string | number | undefined>;

const KIND_OF_PAGE = new Map<string, BindingKind>([
  ["/tables", "d1"],
  ["/sql", "d1"],
  ["/diagram", "d1"],
  ["/migrations", "d1"],
  ["/files", "r2"],
  ["/kv", "kv"],
]);

export type Picked = Partial<Record<BindingKind, Binding>>;

const picked = scopePart<Picked>("dashboard.picked");

/** Within `work`, every link keeps these resources picked. */
export function withPicked<T>(resources: Picked, work: () => T): T {
  return picked.run(resources, work);
}

/** The part of a page's query that keeps what is picked. */
export function pickedFor(page: string): Record<string, string> {
  const entries = Object.values(picked.get() ?? {}).flatMap(({ kind, name, isFirst }) => {
    if (kind === kindOfPage(page)) return [["binding", name]];
    return isFirst ? [] : [[kind, name]];
  });
  return Object.fromEntries(entries);
}

/** The page in the menu that a request's path belongs to, such as `/tables`. */
export function pathOfPage(path: string): string {
  return `/${path.split("/")[2] ?? ""}`;
}

export function kindOfPage(page: string): BindingKind | undefined {
  return KIND_OF_PAGE.get(page);
}

/** The address of a dashboard page. Names travel in the query, where any text is safe. */
export function link(path: string, query: Query = {}): string {
  const { binding, ...others } = pickedFor(pathOfPage(BASE + path));
  const given = Object.entries({ binding, ...query, ...others }).filter(
    ([, value]) => value !== undefined && value !== "",
  );
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  return `${BASE}${path}${search.size > 0 ? `?${search}` : ""}`;
}
