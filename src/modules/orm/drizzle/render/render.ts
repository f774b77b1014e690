import type { Query, SQL } from "drizzle-orm";
import type { Placeholders, Slot } from "./parameters.js";
import { resolveReferences, type Spelling } from "./references.js";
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

  // A stand-in's columns were written with its name, which only a subquery can make wrong.
  const mayBeHidden = references.some(
    ({ start, standIns }) => standIns?.[0] && hasSubquery(text, standIns.at(-1)?.from ?? start),
  );
  if (references.length > 0 && (out.hasDoubts || mayBeHidden)) {
    const isResolved = resolveReferences({ text, references, sources }, syntax);
    if (!isResolved && !needsFreshAlias) return render(root, syntax, placeholders, true);
  }
  return {
    sql: respell(text, spellings, ({ shown }) => shown),
    exact: respell(text, spellings, ({ shown, exact }) => exact ?? shown),
    params: parameters.values,
    slots: parameters.slots,
  };
}

const SELECT = /select/gi;

function hasSubquery(text: string, from: number): boolean {
  SELECT.lastIndex = from;
  return SELECT.test(text);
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
