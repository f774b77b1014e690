export type PlainHeaders = Readonly<Record<string, string>>;

export const PLAIN_HEADERS: unique symbol = Symbol.for("flingkit.plainHeaders");

/**
 * A response's headers as an object, which Node's server keeps for as long as they are ordinary and
 * nobody has asked for `response.headers`. Making a `Headers` is slow there.
 */
export function plainHeadersOf(response: Response): PlainHeaders | undefined {
  return (response as { [PLAIN_HEADERS]?: PlainHeaders })[PLAIN_HEADERS];
}
