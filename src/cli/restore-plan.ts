// What `restore` says before it asks.
import { type BindingList, describeBinding, hasSeveralOfAKind } from "../core/bindings/names.js";
import { describeDatabase, describeResource, labeller, totalOf } from "../tools/backup/contents.js";
import type { Restore, Step } from "../tools/backup/restore.js";
import { count, printable, say } from "./output.js";

export function sayPlan({ steps, surplus, untouched }: Restore, config: BindingList): void {
  const label = labeller(steps.map(({ saved }) => saved.binding));
  for (const { saved } of steps) {
    const damaged = [...saved.missing].map(
      (key) => `${JSON.stringify(key)} was damaged when the backup was made, and is left as it is.`,
    );
    for (const warning of [...saved.warnings, ...damaged])
      say(printable(`Warning: ${label(saved.binding, warning)}`));
  }

  const isPlain =
    untouched.length === 0 &&
    !hasSeveralOfAKind(steps.map(({ target }) => target)) &&
    steps.every(({ saved, target }) => saved.binding.name === target.name);
  const { database } = totalOf(steps.map(({ saved }) => saved));
  if (isPlain && database) {
    say(`The backup's database has ${describeDatabase(database)}${inPlaceOf(surplus.database)}.`);
  } else for (const step of steps) say(printable(describeStep(step, config)));
  if (untouched.length > 0)
    say(printable(`Left as they are: ${untouched.map(({ name }) => name).join(", ")}.`));

  const { objects, kvKeys } = surplus;
  if (objects + kvKeys === 0) return;
  say(
    `Restoring deletes ${count(objects, "object")} and ${count(kvKeys, "KV key")} that the backup lacks.`,
  );
}

function describeStep({ saved, target, replaces }: Step, config: BindingList): string {
  const { binding } = saved;
  const origin = binding.name === target.name ? "" : ` from ${describeBinding(binding)}`;
  const caveat = config.has(target)
    ? ""
    : " The app will not use it until fling.config.ts lists that name.";
  return `${target.name} gets ${describeResource(binding, saved)}${origin}${inPlaceOf(replaces)}.${caveat}`;
}

function inPlaceOf(database: Step["replaces"]): string {
  return database?.tables ? `, in place of ${describeDatabase(database)}` : "";
}
