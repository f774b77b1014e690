import type { R2Conditional } from "../bindings/r2.js";

export interface EntityTag {
  /** Unquoted. Absent for `*`. */
  readonly value?: string;
  readonly weak?: boolean;
}

/** `onlyIf`, whichever form it came in. Times are in milliseconds. */
export interface Condition {
  readonly matches?: readonly EntityTag[];
  readonly doesNotMatch?: readonly EntityTag[];
  readonly before?: number;
  readonly after?: number;
  readonly inSeconds?: boolean;
}

/** The tags of an `If-Match` or `If-None-Match` header. What is not a tag is skipped. */
export function parseEntityTags(header: string): EntityTag[] {
  return Array.from(header.matchAll(/(W\/)?"([^"]*)"|\*/g), ([, weak, value]) => ({
    value,
    weak: weak !== undefined,
  }));
}

export function includesTag(
  tags: readonly EntityTag[],
  etag: string,
  comparison: "strong" | "weak",
): boolean {
  return tags.some(
    ({ value, weak }) =>
      value === undefined || (value === etag && (!weak || comparison === "weak")),
  );
}

export function readCondition(onlyIf: R2Conditional | Headers | undefined): Condition | undefined {
  if (onlyIf === undefined) return undefined;
  if (onlyIf instanceof Headers) {
    return {
      matches: tagsOfHeader(onlyIf, "if-match"),
      doesNotMatch: tagsOfHeader(onlyIf, "if-none-match"),
      before: timeOfHeader(onlyIf, "if-unmodified-since"),
      after: timeOfHeader(onlyIf, "if-modified-since"),
      inSeconds: true,
    };
  }
  return {
    matches: tagsOfField(onlyIf.etagMatches),
    doesNotMatch: tagsOfField(onlyIf.etagDoesNotMatch),
    before: onlyIf.uploadedBefore?.getTime(),
    after: onlyIf.uploadedAfter?.getTime(),
    inSeconds: onlyIf.secondsGranularity,
  };
}

function tagsOfField(etag: string | undefined): EntityTag[] | undefined {
  if (etag === undefined) return undefined;
  if (etag.startsWith('"') && etag.endsWith('"')) {
    throw new TypeError(`Conditional ETag should not be wrapped in quotes (${etag}).`);
  }
  return [etag === "*" ? {} : { value: etag }];
}

function tagsOfHeader(headers: Headers, name: string): EntityTag[] | undefined {
  const header = headers.get(name);
  if (header === null) return undefined;
  const tags = parseEntityTags(header);
  if (tags.length === 0) throw new Error(`Invalid ETag in ${name} header`);
  return tags;
}

/** A date header in milliseconds, unless it is absent or not a date. */
export function timeOfHeader(headers: Headers, name: string): number | undefined {
  const time = Date.parse(headers.get(name) ?? "");
  return Number.isNaN(time) ? undefined : time;
}

/** R2's logic: dates compare strictly, and a test of the etag overrules the date paired with it. */
export function holds(
  condition: Condition | undefined,
  object: { etag: string; uploaded: Date } | null,
): boolean {
  if (!condition) return true;
  const { matches, doesNotMatch, before, after, inSeconds } = condition;
  if (!object) return matches === undefined && after === undefined;
  const round = (time: number): number => (inSeconds ? Math.floor(time / 1000) : time);
  const uploaded = round(object.uploaded.getTime());
  const isUnchanged = matches
    ? includesTag(matches, object.etag, "strong")
    : before === undefined || uploaded < round(before);
  const isChanged = doesNotMatch
    ? !includesTag(doesNotMatch, object.etag, "weak")
    : after === undefined || uploaded > round(after);
  return isUnchanged && isChanged;
}

export function unquote(etag: string): string {
  return etag.replace(/^"(.*)"$/s, "$1");
}
