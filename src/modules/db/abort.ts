import { messageOf } from "../../core/errors.js";
import { quoteText } from "../../core/sql/quote.js";

/**
 * A way for a statement to abort its batch on purpose. SQLite only has RAISE inside triggers, so
 * the expression asks for an invalid JSON path, which the error then quotes.
 */
export interface Abort {
  /** SQL that fails when it is evaluated. `detail` is an expression whose text the error carries. */
  raise(detail?: string): string;
  caused(error: unknown): boolean;
  detailOf(error: unknown): string | undefined;
}

export function defineAbort(name: string): Abort {
  const opening = `flingkit ${name} <`;
  return {
    raise: (detail = "''") => `json_extract('{}', ${quoteText(opening)} || ${detail} || '>')`,
    caused: (error) => messageOf(error).includes(`'${opening}`),
    detailOf(error) {
      const [, rest] = messageOf(error).split(`'${opening}`);
      return rest?.slice(0, rest.lastIndexOf(">")).replaceAll("''", "'");
    },
  };
}
