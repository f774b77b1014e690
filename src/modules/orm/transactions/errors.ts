import { FlingError } from "../../../core/errors.js";

export function readAfterWrite(): FlingError {
  return new FlingError(
    "TRANSACTION_READ_AFTER_WRITE",
    "This transaction reads after it has written. On D1 writes wait for the commit, so the read would not see them.",
    { next: "Read first and write last, or use batch(), where a query sees the ones before it." },
  );
}

export function resultBeforeCommit(): FlingError {
  return new FlingError(
    "TRANSACTION_RESULT_PENDING",
    "This transaction asks for the result of a write. On D1 writes wait for the commit, so there is none yet.",
    {
      next: "Make the id first (crypto.randomUUID()) instead of using returning(), read first instead of checking meta.changes, or use batch(), which gives every result.",
    },
  );
}

export function unguardableRead(reason: string, next: string): FlingError {
  return new FlingError(
    "TRANSACTION_READ_UNSUPPORTED",
    `A transaction on D1 repeats each read at the commit to check it, and this one ${reason}.`,
    { next },
  );
}

export function tooManyConflicts(attempts: number): FlingError {
  return new FlingError(
    "TRANSACTION_CONFLICT",
    `The data that this transaction read changed before it could commit, ${attempts} times in a row. Nothing was written.`,
    {
      next: "Read less in it, keep the clock out of its selected columns, or update a busy row in one statement (set n = n + 1).",
    },
  );
}

export function transactionEnded(): FlingError {
  return new FlingError("TRANSACTION_ENDED", "A query was made on a transaction that has ended.", {
    next: "Await every query inside the callback, and do not keep `tx` beyond it.",
  });
}
