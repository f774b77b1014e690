import { entriesAt, type WranglerSettings } from "../../core/config/wrangler.js";
import { workersClassOf } from "../workers/classes.js";

/** The classes of this Worker's own that `cloudflare.wrangler` binds, by the setting that does. */
export function boundClasses(
  settings: WranglerSettings | undefined,
  ...path: ["durable_objects", "bindings"] | ["workflows"]
): string[] {
  return entriesAt(settings, ...path)
    .filter(({ script_name }) => script_name === undefined)
    .map(({ class_name }) => String(class_name));
}

/** The names of the exports that Cloudflare is to construct, each with its kind. */
export function classesIn(
  exports: Record<string, unknown>,
  settings: WranglerSettings | undefined,
): Map<string, string> {
  // An older Durable Object extends nothing, and may be known only by its binding.
  const bound = boundClasses(settings, "durable_objects", "bindings");
  const classes = new Map<string, string>();
  for (const [name, value] of Object.entries(exports)) {
    const isBound = typeof value === "function" && bound.includes(name);
    const kind = workersClassOf(value) ?? (isBound ? "Durable Object" : undefined);
    if (kind && name !== "default") classes.set(name, kind);
  }
  return classes;
}
