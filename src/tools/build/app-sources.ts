import { join, sep } from "node:path";
import type { BuildFailure, Plugin } from "esbuild";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import { log } from "../../core/runtime/log.js";
import { resolveAlias } from "../../server/loader/aliases.js";
import { COMPILED_FILE, compileIfOther } from "../../server/loader/compile.js";
import { isInstalled, type Tsconfigs } from "../../server/loader/tsconfig.js";

const OUR_CODE = join(PACKAGE_ROOT, "dist") + sep;

/** Finds and compiles the app's own files as Node does. The build itself has the project's tsconfig. */
export function appSources(root: string, tsconfigs: Tsconfigs): Plugin {
  const isSource = (file: string): boolean => !isInstalled(file) && !file.startsWith(OUR_CODE);
  const warned = new Set<string>();
  return {
    name: "app-sources",
    setup(build) {
      build.onResolve({ filter: /./ }, async ({ path, pluginData, kind, resolveDir, importer }) => {
        if (pluginData === root || !isSource(resolveDir + sep)) return null;
        const alias = resolveAlias(tsconfigs, path, importer);
        const from = { kind, resolveDir, importer, pluginData: root };
        const usual = await build.resolve(path, from);
        const found = alias ? await build.resolve(alias, from) : usual;
        // An app's modules register routes as they load, whatever its package.json says.
        const isApp = found.path.startsWith(root + sep) && isSource(found.path);
        if (isApp && !found.sideEffects) return { ...found, sideEffects: true };
        // esbuild forgets the `type` in package.json of a file that a plugin has found.
        return found.path === usual.path ? null : found;
      });

      build.onLoad({ filter: COMPILED_FILE, namespace: "file" }, ({ path }) => {
        const config = tsconfigs.of(path);
        if (config?.wantsDecoratorMetadata && !warned.has(config.path)) {
          warned.add(config.path);
          log.warn(`emitDecoratorMetadata in ${config.path} has no effect, as with wrangler.`);
        }
        try {
          const contents = compileIfOther(tsconfigs, path, tsconfigs.main?.emit, {
            target: build.initialOptions.target,
          });
          return contents === undefined ? null : { contents, loader: "js" };
        } catch (error) {
          const { errors } = error as Partial<BuildFailure>;
          if (!errors) throw error;
          return { errors };
        }
      });
    },
  };
}
