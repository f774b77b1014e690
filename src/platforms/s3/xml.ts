// S3's replies are flat and have no CDATA, which is all that these handle.

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

/** The markup inside each element of this name. */
export function elements(xml: string, name: string): string[] {
  const pattern = new RegExp(`<${name}(?:\\s[^>]*)?>(.*?)</${name}>`, "gs");
  return Array.from(xml.matchAll(pattern), ([, inner = ""]) => inner);
}

/** The text of the first element of this name. */
export function textOf(xml: string, name: string): string | undefined {
  return elements(xml, name)[0]?.replace(/&(#?)(\w+);/g, (whole, isNumber, entity: string) =>
    isNumber ? String.fromCodePoint(Number(`0${entity}`)) : (ENTITIES[entity] ?? whole),
  );
}

export function escapeXml(text: string): string {
  return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}
