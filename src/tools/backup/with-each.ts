/** A function that lends something to `use`, and clears up afterwards. */
export type Lender<Lent> = (use: (lent: Lent) => Promise<void>) => Promise<void>;

/** Borrows from each lender in turn, and calls `use` while it holds them all. */
export function withEach<Lent>(
  lenders: readonly Lender<Lent>[],
  use: (lent: Lent[]) => Promise<void>,
  held: Lent[] = [],
): Promise<void> {
  const next = lenders[held.length];
  return next ? next((lent) => withEach(lenders, use, [...held, lent])) : use(held);
}
