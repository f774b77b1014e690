/** A document, or one of its elements. */
export interface Xml {
  /** The elements of this name inside it, at any depth. */
  all(name: string): Xml[];
  /** The text of the first of them. */
  text(name: string): string | undefined;
}

/** It accepts anything: a gateway may answer in HTML, and a key may hold what XML 1.0 forbids. */
export async function parseXml(source: string): Promise<Xml> {
  // Loaded late, since most processes never talk to S3.
  const { DomUtils, parseDocument } = await import("htmlparser2");
  const wrap = (node: Parameters<typeof DomUtils.getElementsByTagName>[1]): Xml => ({
    all: (name) => DomUtils.getElementsByTagName(name, node).map(wrap),
    text: (name) => DomUtils.getElementsByTagName(name, node, true, 1).map(DomUtils.textContent)[0],
  });
  return wrap(parseDocument(source, { xmlMode: true }));
}

export function escapeXml(text: string): string {
  return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}
