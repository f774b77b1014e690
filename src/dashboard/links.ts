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

const picked = scopePart<Binding>("dashboard.picked");

/** Within `work`, links to the pages of that kind of resource stay on this one. */
export function withPicked<T>(binding: Binding, work: () => T): T {
  return picked.run(binding, work);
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
  const current = picked.get();
  const binding = current?.kind === kindOfPage(pathOfPage(BASE + path)) ? current?.name : undefined;
  const given = Object.entries({ binding, ...query }).filter(
    ([, value]) => value !== undefined && value !== "",
  );
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  return `${BASE}${path}${search.size > 0 ? `?${search}` : ""}`;
}
