import { shared } from "../../../dist/core/runtime/shared.js";

const inWorkerd = globalThis.navigator?.userAgent === "Cloudflare-Workers";

/** Gives this test file's app a config. Await it before flingkit is imported. */
export async function configure(config) {
  if (inWorkerd) {
    const { env } = await import("cloudflare:workers");
    Object.assign(env, config.vars);
    shared("embedded", () => ({
      migrations: [],
      bindings: config.bindings,
      varNames: Object.keys(config.vars ?? {}),
      readReplication: config.cloudflare?.readReplication,
      slowQueryMs: config.slowQueryMs,
    }));
    return;
  }
  // By URL, so that the bundle for workerd leaves these out.
  const dist = (path) =>
    import(new URL(`${path}.js`, new URL("../../../dist/", import.meta.url)).href);
  const project = (await dist("core/project/project")).loadProject();
  const { connect } = await dist("platforms/node/host");
  connect({ ...project, config: { ...project.config, ...config } }, { rehearses: true });
}
