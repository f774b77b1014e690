import { messageOf } from "../../core/errors.js";
import { quoteText } from "../../core/sql/quote.js";

/**
 * A way for a statement to abort its batch on purpose. SQLite only has RAISE inside triggers, so
 * the expression asks for an invalid JSON path, which the error then quotes.
 */
export interface Abort {
  /** SQL that fails when it is evaluated. `detail` is an expression whose text the error carries. */
  raise(detail?: string): string;
  /** The error's text from the start of the detail on, as far as it goes. */
  textAfter(error: unknown): string | undefined;
  caused(error: unknown): boolean;
  detailOf(error: unknown): string | undefined;
}

/** Whether a statement failed on purpose, by any such abort. */
export function isAbort(error: unknown): boolean {
  return /JSON path.*'flingkit /.test(messageOf(error).slice(0, 100));
}

export function defineAbort(name: string): Abort {
  const opening = `flingkit ${name} <`;
  const textAfter = (error: unknown): string | undefined =>
    messageOf(error).split(`'${opening}`)[1];
  return {
    textAfter,
    raise: (detail = "''") => `json_extract('{}', ${quoteText(opening)} || ${detail} || '>')`,
    caused: (error) => messageOf(error).includes(`'${opening}`),
    detailOf(error) {
      const rest = textAfter(error);
      return rest?.slice(0, rest.lastIndexOf(">")).replaceAll("''", "'");
    },
  };
}
