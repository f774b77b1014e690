/** The places at which a schema refused its input, as a tree. */
export interface Refusal {
  /** Whether the value here was of the wrong type, rather than against a rule. */
  isMistyped: boolean;
  readonly within: Map<string, Refusal>;
}

/** What we read of an issue of either zod. */
export interface Issue {
  readonly code: string;
  readonly path: readonly PropertyKey[];
  readonly expected?: unknown;
  /** The issues of each member of a union: in zod 4 by their paths from the union. */
  readonly errors?: readonly (readonly Issue[])[];
  /** The same in zod 3, by their paths from the root. */
  readonly unionErrors?: readonly { readonly issues: readonly Issue[] }[];
}

export function refusalsOf(issues: readonly Issue[]): Refusal {
  const root: Refusal = { isMistyped: false, within: new Map() };
  const add = (from: Refusal, issue: Issue): void => {
    const place = issue.path.reduce(enter, from);
    place.isMistyped ||= isAboutType(issue);
    for (const each of issue.errors?.flat() ?? []) add(place, each);
    for (const each of issue.unionErrors?.flatMap((error) => error.issues) ?? []) add(root, each);
  };
  for (const issue of issues) add(root, issue);
  return root;
}

function enter({ within }: Refusal, key: PropertyKey): Refusal {
  const place = within.get(String(key)) ?? { isMistyped: false, within: new Map() };
  within.set(String(key), place);
  return place;
}

function isAboutType({ code, expected }: Issue): boolean {
  // A fraction where a whole number is wanted has been read as a number already.
  if (expected === "int" || expected === "integer") return false;
  return /^invalid_(type|value|literal|enum_value|union)/.test(code);
}
