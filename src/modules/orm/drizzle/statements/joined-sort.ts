// A search's rank is a subquery, so that it works anywhere. As the first sort key it may offer a
// join that gives the same rows in half the time.
import type { SQL } from "drizzle-orm";
import { mapOrdered, type SelectConfig } from "./select.js";

/** Given a query's condition: the source to join, the condition to use instead, and the new key. */
type AsJoin = (where: unknown) => { joined: SQL; where: SQL; key: unknown } | undefined;

export const joinedSorts: WeakMap<object, AsJoin> = new WeakMap();

/** What to change in a query whose first sort key offers a join. */
export function joinedSortOf(
  where: unknown,
  orderBy: readonly unknown[] = [],
): { joined: SQL; where: SQL; orderBy: SQL[] } | undefined {
  let offer: ReturnType<AsJoin>;
  const ask = (key: unknown): unknown => {
    offer ??= joinedSorts.get(key as object)?.(where);
    return offer?.key ?? key;
  };
  // The key stands by itself, or inside `asc()` or `desc()`.
  const first = mapOrdered(ask(orderBy[0]), (key) => (offer ? key : ask(key)));
  return offer && { ...offer, orderBy: [first, ...orderBy.slice(1)] as SQL[] };
}

export function withJoinedSort(config: SelectConfig): SelectConfig {
  // SQLite cannot move a table ahead of such a join, so it would search again for each row.
  if (config.joins?.some(({ joinType }) => joinType === "right" || joinType === "full"))
    return config;
  const change = joinedSortOf(config.where, config.orderBy);
  return change ? { ...config, ...change } : config;
}
