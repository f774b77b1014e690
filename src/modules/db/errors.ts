/** An error shaped like D1's: a plain `Error` whose cause holds the text without the prefix. */
export function d1Error(text: string, prefix = "D1_ERROR"): Error {
  return new Error(`${prefix}: ${text}`, { cause: new Error(text) });
}

/** D1 lost touch with its storage, which says nothing of whether a write went through. */
export const D1_TRANSIENT: RegExp =
  /Network connection lost|caused object to be reset|reset because its code was updated|transient issue on remote node|client disconnected/;
