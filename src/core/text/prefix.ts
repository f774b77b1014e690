/**
 * What is wrong with a prefix that marks whose keys they are, or which to delete. It has to end in
 * a separator, since "users/1" also begins "users/12/photo".
 */
export function prefixProblem(prefix: string): string | undefined {
  // With `$` in the pattern, workerd misses a last character of two code units.
  const last = [...prefix.slice(-2)].at(-1) ?? "";
  if (!/[\p{L}\p{M}\p{N}]/u.test(last)) return undefined;
  return `ends in a letter or digit, so it would also match ${JSON.stringify(`${prefix}2`)}. End it with a separator, such as "/" or ":"`;
}
