/** What an app may construct as it loads, in a Worker. */
const NAMES = ["HTMLRewriter", "URLPattern"];

/** Returns itself from any call, construction or property. */
const inert: object = new Proxy(Object, {
  get: (target, key) =>
    key === "prototype" ? target.prototype : key === "then" ? undefined : inert,
  apply: () => inert,
  construct: () => inert,
});

/** A build imports the app on Node only to read what it registers, which needs none of these to work. */
export async function withInertGlobals(load: () => Promise<void>): Promise<void> {
  const missing = NAMES.filter((name) => !(name in globalThis));
  for (const name of missing) Reflect.set(globalThis, name, inert);
  try {
    await load();
  } finally {
    for (const name of missing) {
      if (Reflect.get(globalThis, name) === inert) Reflect.deleteProperty(globalThis, name);
    }
  }
}
