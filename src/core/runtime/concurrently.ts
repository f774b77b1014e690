import pMap from "p-map";

/** `pMap`, except that a failure waits for the calls under way, so no write outlives its caller. */
export function mapConcurrently<Item, Result>(
  items: readonly Item[],
  concurrency: number,
  map: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const calls: Promise<Result>[] = [];
  const start = (item: Item, at: number): Promise<Result> => {
    calls[at] = map(item);
    return calls[at];
  };
  return pMap(items, start, { concurrency }).finally(() => Promise.allSettled(calls));
}
