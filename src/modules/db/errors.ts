/** An error shaped like D1's: a plain `Error` whose cause holds the text without the prefix. */
export function d1Error(text: string, prefix = "D1_ERROR"): Error {
  return new Error(`${prefix}: ${text}`, { cause: new Error(text) });
}
