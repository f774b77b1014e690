// One type and its parameters. No comma, since a browser would obey whatever came after it.
const MEDIA_TYPE = /^\s*([\w.+-]+\/[\w.+-]+)\s*(;[^,]*)?$/;

const PASSIVE =
  /^((image|audio|video|font)\/[\w.-]+|text\/(plain|csv)|application\/(pdf|json|octet-stream))$/;

export const UNKNOWN_TYPE = "application/octet-stream";

/** Such as `text/html`, without parameters. Nothing if it is malformed. */
export function essenceOf(contentType: string): string | undefined {
  return MEDIA_TYPE.exec(contentType)?.[1]?.toLowerCase();
}

/** Whether a type is one of `patterns`, which may end in `/*`. */
export function isAmong(contentType: string, patterns: readonly string[]): boolean {
  const essence = essenceOf(contentType);
  if (!essence) return false;
  const names = [essence, `${essence.split("/")[0]}/*`, "*/*"];
  return patterns.some((pattern) => names.includes(pattern.toLowerCase()));
}

/** Whether a browser is sure to run no script from it. Any `+xml` type, such as SVG, can. */
export function isPassive(contentType: string): boolean {
  return PASSIVE.test(essenceOf(contentType) ?? "");
}

export async function typeOfExtension(key: string): Promise<string> {
  // The table is large, and an app that names its types never needs it.
  const { default: mime } = await import("mime");
  const extension = /\.([^./]+)$/.exec(key)?.[1];
  return (extension && mime.getType(extension)) || UNKNOWN_TYPE;
}
