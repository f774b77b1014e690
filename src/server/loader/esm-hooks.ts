// Each hook works both synchronously and on Node's hooks thread, and runs ahead of tsx's.
import type { LoadHook, ResolveFnOutput, ResolveHook } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { resolveAsBundler } from "./bundler-packages.js";
import { fileModuleSource, isFileModule, withoutSuffix } from "./file-modules.js";
import { Loader, type LoaderSettings, withoutQuery } from "./loader.js";

let loader = new Loader();

export function initialize(settings: LoaderSettings): void {
  loader = new Loader(settings);
}

export const resolve: ResolveHook = (specifier, context, next) => {
  if (isRequire(context)) return next(specifier, context);
  const importer = pathOf(context.parentURL);
  const alias = loader.alias(specifier, importer);
  const retry = (error: unknown): ReturnType<ResolveHook> => {
    const file = resolveAsBundler(specifier, importer);
    if (!file) throw error;
    return next(pathToFileURL(file).href, context);
  };
  let found: ReturnType<ResolveHook>;
  try {
    found = next(alias ? pathToFileURL(alias).href : withoutSuffix(specifier), context);
  } catch (error) {
    found = retry(error);
  }
  return found instanceof Promise ? found.catch(retry).then(redirect) : redirect(found);
};

export const load: LoadHook = (url, context, next) => {
  const file = isRequire(context) ? undefined : pathOf(url);
  const isCommonJs = context.format?.startsWith("commonjs");
  const code = file && loader.compile(file, isCommonJs ? "cjs" : "esm");
  if (!code) return next(url, context);
  if (!isCommonJs) return { format: "module", source: code, shortCircuit: true };
  // Node gives such a source a reduced `require`, which cannot load TypeScript.
  const name = JSON.stringify(file);
  const prelude = `"use strict"; __filename = ${name}; require = require("node:module").createRequire(${name});`;
  return { format: "commonjs", source: prelude + code, shortCircuit: true };
};

function redirect(found: ResolveFnOutput): ResolveFnOutput {
  const file = pathOf(found.url);
  if (!file) return found;
  loader.noteImport(file);
  return isFileModule(file) ? moduleFrom(fileModuleSource(file)) : found;
}

function moduleFrom(source: string): ResolveFnOutput {
  const url = `data:text/javascript,${encodeURIComponent(source)}`;
  return { url, format: "module", importAttributes: {}, shortCircuit: true };
}

function isRequire({ conditions = [] }: { conditions?: Iterable<string> }): boolean {
  return [...conditions].includes("require");
}

function pathOf(url: string | undefined): string | undefined {
  return url?.startsWith("file:") ? withoutQuery(fileURLToPath(url)) : undefined;
}
