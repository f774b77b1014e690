import Module from "node:module";
import { MessageChannel, type MessagePort } from "node:worker_threads";
import { shared } from "../../core/runtime/shared.js";
import { initialize, load, resolve } from "./esm-hooks.js";
import { Loader, type LoaderSettings } from "./loader.js";
import { hookRequire } from "./require-hooks.js";

/** Node 22.15 added these hooks, which need no thread of their own. */
const { registerHooks } = Module as { registerHooks?: (hooks: object) => unknown };

/**
 * Makes Node import what a Worker imports, and as a Worker does. `onImport` hears of each file that
 * is imported from outside node_modules, and of its tsconfig.
 */
export function registerModuleHooks(root?: string, onImport?: (file: string) => void): void {
  shared("moduleHooks", () => {
    const settings = (): LoaderSettings => ({ root, imports: onImport && portTo(onImport) });
    const data = settings();
    if (registerHooks) {
      initialize(data);
      registerHooks({ resolve, load });
    } else {
      const transferList = data.imports ? [data.imports] : [];
      Module.register("./esm-hooks.js", { parentURL: import.meta.url, data, transferList });
    }
    hookRequire(new Loader(settings()));
    return true;
  });
}

function portTo(onImport: (file: string) => void): MessagePort {
  const { port1, port2 } = new MessageChannel();
  port1.on("message", (files: string[]) => files.map((file) => onImport(file))).unref();
  return port2;
}
