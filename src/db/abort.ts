import { messageOf } from "../errors.js";
import { quoteText } from "../sql/quote.js";

/**
 * A way for a statement to abort its batch on purpose. SQLite only has RAISE inside triggers, so
 * the expression asks for an invalid JSON path, which the error then quotes.
 */
export interface Abort {
  /** SQL that fails when it is evaluated. */
  readonly expression: string;
  caused(error: unknown): boolean;
}

export function defineAbort(name: string): Abort {
  const marker = `flingkit abort ${name}`;
  return {
    expression: `json_extract('{}', ${quoteText(marker)})`,
    caused: (error) => messageOf(error).includes(`'${marker}'`),
  };
}
