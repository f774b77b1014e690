import { useRequestContext } from "hono/jsx-renderer";
import type { PageEnv } from "../context.js";
import { BASE, kindOfPage, pathOfPage, pickedFor } from "../links.js";
import { Select } from "./parts.js";

const LABELS = { d1: "Database", r2: "Bucket", kv: "Namespace" };

/** Switches a page to another resource of its kind, if the app has several. */
export function Picker({ page }: { page: string }) {
  const c = useRequestContext<PageEnv>();
  const kind = kindOfPage(page);
  const all = kind ? c.env.dashboard.platform.bindings.ofKind(kind) : [];
  // Nothing is selected if the address names a resource that the app does not have.
  if (!kind || all.length < 2 || !c.var.binding) return null;
  return (
    <form class="picker" action={BASE + page} autocomplete="off">
      <KeepPicked except="binding" />
      <span class="muted" aria-hidden="true">
        {LABELS[kind]}
      </span>
      <Select
        name="binding"
        label={LABELS[kind]}
        value={c.var.binding.name}
        options={all.map(({ name }) => [name, name])}
      />
    </form>
  );
}

/** A form that is sent by GET replaces the address's query, and so must repeat what is picked. */
export function KeepPicked({ except }: { except?: string }) {
  const picked = pickedFor(pathOfPage(useRequestContext<PageEnv>().req.path));
  return (
    <>
      {Object.entries(picked).map(
        ([name, value]) => name !== except && <input type="hidden" name={name} value={value} />,
      )}
    </>
  );
}
