import Module, { createRequire } from "node:module";
import { isAbsolute } from "node:path";
import { resolveAsBundler } from "./bundler-packages.js";
import { FILE_EXTENSIONS, readFileModule } from "./file-modules.js";
import { type Loader, withoutQuery } from "./loader.js";

/** The parts of the CommonJS loader that Node 20 offers no public hook for. */
interface Internals {
  _resolveFilename(specifier: string, parent?: Module, ...rest: unknown[]): string;
  _compile(code: string, file: string): void;
}

/** Does for a CommonJS app what the hooks for `import` do. */
export function hookRequire(loader: Loader): void {
  const internals = Module as unknown as Internals;
  const resolve = internals._resolveFilename;
  internals._resolveFilename = (specifier, parent, ...rest) => {
    const importer = parent?.filename ? withoutQuery(parent.filename) : undefined;
    let found: string | undefined;
    try {
      found = resolve.call(Module, loader.alias(specifier, importer) ?? specifier, parent, ...rest);
    } catch (error) {
      found = resolveAsBundler(specifier, importer);
      if (!found) throw error;
    }
    if (isAbsolute(found)) loader.noteImport(withoutQuery(found));
    return found;
  };

  const { extensions } = createRequire(import.meta.url);
  // Node hands a file with any other extension, such as .cts, to the handler for .js.
  for (const extension of [".js", ".jsx", ".ts", ".tsx"]) {
    const next = extensions[extension];
    if (!next) continue;
    extensions[extension] = (module, path) => {
      const code = loader.compile(withoutQuery(path), "cjs");
      return code ? (module as unknown as Internals)._compile(code, path) : next(module, path);
    };
  }

  for (const extension of FILE_EXTENSIONS) {
    // Not enumerable, or require("./x") would try x.sql too.
    Object.defineProperty(extensions, extension, {
      configurable: true,
      writable: true,
      value(module: Module, path: string): void {
        module.exports = readFileModule(path);
      },
    });
  }
}
