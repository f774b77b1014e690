/** D1's limits on one statement, and on one request. Sizes are in bytes. */
export const D1_LIMITS = {
  parameters: 100,
  statementBytes: 100_000,
  /** Of a string, a blob or a row. The documented figure; the engine allows a little more. */
  valueBytes: 2_000_000,
  /** Of all the rows of a query or a batch. */
  resultBytes: 50_000_000,
  columns: 100,
  patternBytes: 50,
  functionArguments: 127,
  compoundTerms: 5,
  expressionDepth: 100,
  /** Nominally 25,000, but SQLite doubles a program's room and the next step is past that. */
  instructions: 21_504,
  /** For a query or a whole batch. */
  durationMs: 30_000,
  /** A batch counts as one. */
  queriesPerRequest: { free: 50, paid: 1000 },
} as const;
