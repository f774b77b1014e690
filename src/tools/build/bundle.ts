import { join, resolve } from "node:path";
import { type BuildFailure, build, type Message, type Metafile } from "esbuild";
import { FlingError } from "../../core/errors.js";
import { packageManagerOf } from "../../core/project/package-manager.js";
import type { Project } from "../../core/project/project.js";
import { log } from "../../core/runtime/log.js";
import type { Embedded } from "../../platforms/workers/host.js";
import { IMPLIED_EXTENSIONS } from "../../server/loader/aliases.js";
import { WORKER_RESOLUTION } from "../../server/loader/bundler-packages.js";
import { Tsconfigs } from "../../server/loader/tsconfig.js";
import { appSources } from "./app-sources.js";
import { dataImports, nodeImports, wasmImports } from "./imports.js";
import { embedding, optionalOrm, workerEntry, workersBuiltin } from "./worker-entry.js";

export const WORKER_FILE = "worker.js";

export interface Bundle {
  /** The files to write, by absolute path. */
  readonly files: readonly { path: string; contents: Uint8Array }[];
  /** The absolute path of each source file that put code into the Worker. */
  readonly sources: readonly string[];
}

/** Bundles the app for workerd, in memory. */
export async function bundle(
  project: Project,
  embedded: Embedded,
  outDir: string,
): Promise<Bundle> {
  const contents = workerEntry(project);
  const tsconfigs = new Tsconfigs(project.root);
  try {
    const { outputFiles, metafile, warnings } = await build({
      stdin: { contents, resolveDir: project.root, sourcefile: "worker-entry.js" },
      absWorkingDir: project.root,
      outfile: join(outDir, WORKER_FILE),
      banner: { js: embedding(embedded) },
      bundle: true,
      format: "esm",
      ...WORKER_RESOLUTION,
      target: "es2024",
      tsconfigRaw: JSON.stringify({
        compilerOptions: { ...tsconfigs.main?.emit, paths: tsconfigs.main?.paths },
      }),
      resolveExtensions: [...IMPLIED_EXTENSIONS],
      // Names stay, so that a stack in a log can be read, and a class's `name` is what it is on Node.
      keepNames: true,
      minifySyntax: true,
      minifyWhitespace: true,
      legalComments: "none",
      define: { "process.env.NODE_ENV": '"production"' },
      loader: { ".wasm": "copy" },
      assetNames: "[name]-[hash]",
      metafile: true,
      write: false,
      logLevel: "silent",
      plugins: [
        wasmImports,
        dataImports,
        workersBuiltin,
        optionalOrm,
        nodeImports,
        appSources(project.root, tsconfigs),
      ],
    });
    for (const warning of warnings.filter(({ pluginName }) => pluginName === nodeImports.name))
      log.warn(describe(warning).trim());
    return { files: outputFiles, sources: sourcesOf(project, metafile) };
  } catch (cause) {
    const { errors } = cause as Partial<BuildFailure>;
    if (!errors) throw cause;
    const problem = ["Cannot bundle the app for Workers:", ...errors.map(describe)].join("\n");
    throw new FlingError("BUILD_FAILED", problem, { next: adviceFor(project, errors), cause });
  }
}

const MISSING_PACKAGE = /^Could not resolve "((?:@[\w.-]+\/)?\w[\w.-]*)["/]/;

function adviceFor({ root }: Project, errors: readonly Message[]): string {
  const missing = new Set(errors.flatMap(({ text }) => MISSING_PACKAGE.exec(text)?.[1] ?? []));
  const advice: string[] = [];
  if (missing.size > 0)
    advice.push(
      `A Worker holds every package that it may import, even an optional one. Install what is missing: \`${packageManagerOf(root).add} ${[...missing].join(" ")}\`.`,
    );
  if (errors.some(({ pluginName }) => pluginName === nodeImports.name))
    advice.push(
      'Use web APIs, `storage` and `db` in place of Node\'s, or self-host with target: "node".',
    );
  return advice.join("\n") || "Correct that code, and build again.";
}

function sourcesOf({ root }: Project, { outputs }: Metafile): string[] {
  return Object.values(outputs)
    .flatMap(({ inputs }) => Object.entries(inputs))
    .filter(([, { bytesInOutput }]) => bytesInOutput > 0)
    .map(([path]) => resolve(root, path));
}

function describe({ location, text }: Message): string {
  return location ? `  ${location.file}:${location.line}: ${text}` : `  ${text}`;
}
