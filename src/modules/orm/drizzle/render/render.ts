import type { Query, SQL } from "drizzle-orm";
import { tokenize } from "../../../../core/sql/tokenize.js";
import { needsBrackets } from "../../sql-text/fragments.js";
import type { Placeholders, Slot } from "./parameters.js";
import { type Reference, resolveReferences, type Spelling } from "./references.js";
import { Renderer, type Syntax } from "./renderer.js";

export interface Rendered extends Query {
  /** The text that runs. It means the same, but a missing column in it cannot pass for text. */
  readonly exact: string;
  readonly slots: readonly Slot[];
}

/** Renders SQL to Drizzle's own text, except where that text would not mean what was written. */
export function render(
  root: SQL,
  syntax: Syntax,
  placeholders?: Placeholders,
  needsFreshAlias = false,
): Rendered {
  const out = new Renderer(syntax, placeholders, needsFreshAlias);
  out.visit(root);
  const { written: text, references, sources, spellings, parameters } = out;

  if (references.length > 0 && (out.hasDoubts || hasSubqueryUnderStandIn(text, references))) {
    const isResolved = resolveReferences({ text, references, sources }, syntax.nameOf);
    if (!isResolved && !needsFreshAlias) return render(root, syntax, placeholders, true);
  }
  if (out.fragments.length > 0) bracketFragments(text, out.fragments);
  return {
    sql: respell(text, spellings, ({ shown }) => shown),
    exact: respell(text, spellings, ({ shown, exact }) => exact ?? shown),
    params: parameters.values,
    slots: parameters.slots,
  };
}

/** Decided on the whole text, since what stands beside a fragment may come from any template. */
function bracketFragments(text: string, fragments: Renderer["fragments"]): void {
  const tokens = tokenize(text);
  // The first token at or after each end of a fragment. An end inside a token has none.
  const tokenAt = new Map<Spelling, number>();
  let at = 0;
  for (const mark of fragments.flat().sort((one, other) => one.start - other.start)) {
    while ((tokens[at]?.end ?? Infinity) <= mark.start) at++;
    if ((tokens[at]?.start ?? Infinity) >= mark.start) tokenAt.set(mark, at);
  }
  for (const [open, close] of fragments) {
    const [first, end] = [tokenAt.get(open), tokenAt.get(close)];
    if (first === undefined || end === undefined) continue;
    if (needsBrackets(text, tokens, first, end)) [open.shown, close.shown] = ["(", ")"];
  }
}

/** A stand-in's columns were written with its name, which only a subquery can make wrong. */
function hasSubqueryUnderStandIn(text: string, references: readonly Reference[]): boolean {
  const spans = new Set(references.map(({ standIns }) => standIns?.at(-1)?.span));
  return [...spans].some((span) => span && /select/i.test(text.slice(span.start, span.end)));
}

function respell(
  text: string,
  spellings: readonly Spelling[],
  choose: (spelling: Spelling) => string | undefined,
): string {
  let result = "";
  let copied = 0;
  for (const spelling of spellings) {
    const chosen = choose(spelling);
    if (chosen === undefined) continue;
    result += text.slice(copied, spelling.start) + chosen;
    copied = spelling.end;
  }
  return result + text.slice(copied);
}
