import type { SecretSource } from "../platform.js";

/** Hiding every "1" or "on" would ruin a log, and protect nothing. */
const SHORTEST_MASKED = 4;

/**
 * Replaces secret values in text with `[secret NAME]`. It remembers each value it has seen, since
 * code can go on using one that has been changed or removed.
 */
export class SecretMask {
  readonly #values = new Set<string>();
  readonly #nameBySpelling = new Map<string, string>();

  learn(secrets: SecretSource): this {
    for (const name of secrets.names()) {
      const value = secrets.get(name);
      if (value === undefined || this.#values.has(value)) continue;
      this.#values.add(value);
      for (const spelling of spellingsOf(value)) this.#nameBySpelling.set(spelling, name);
      // Text may be masked twice, and a value such as "secret" is part of every mask.
      this.#nameBySpelling.set(`[secret ${name}]`, name);
    }
    return this;
  }

  apply(text: string): string {
    const found: { start: number; end: number; name: string }[] = [];
    for (const [spelling, name] of this.#nameBySpelling) {
      for (let at = text.indexOf(spelling); at >= 0; ) {
        found.push({ start: at, end: at + spelling.length, name });
        at = text.indexOf(spelling, at + spelling.length);
      }
    }
    // All are found before any is replaced, so that values which overlap leave nothing showing.
    let masked = "";
    let done = 0;
    for (const { start, end, name } of found.sort((a, b) => a.start - b.start || b.end - a.end)) {
      if (start >= done) masked += `${text.slice(done, start)}[secret ${name}]`;
      done = Math.max(done, end);
    }
    return masked + text.slice(done);
  }
}

/** A value as it looks on its own, in JSON, in a URL, and in an object that `console` prints. */
function spellingsOf(value: string): string[] {
  // `console` breaks a long string at its line ends, and indents the lines inside a group.
  const parts = [value, ...value.split(/[\r\n]+/).map((line) => line.trim())];
  return parts
    .filter((part) => part.length >= SHORTEST_MASKED)
    .flatMap((part) => {
      const json = JSON.stringify(part).slice(1, -1);
      const inspected = json.replaceAll('\\"', '"');
      // Half of a surrogate pair would make the encoding throw.
      const wellFormed = part.replace(/\p{Cs}/gu, "\uFFFD");
      return [
        part,
        json,
        inspected,
        inspected.replaceAll("'", "\\'"),
        encodeURI(wellFormed),
        encodeURIComponent(wellFormed),
        new URLSearchParams({ "": part }).toString().slice(1),
      ];
    });
}
