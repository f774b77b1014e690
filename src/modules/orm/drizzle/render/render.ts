import type { Query, SQL } from "drizzle-orm";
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
  return {
    sql: respell(text, spellings, ({ shown }) => shown),
    exact: respell(text, spellings, ({ shown, exact }) => exact ?? shown),
    params: parameters.values,
    slots: parameters.slots,
  };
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
