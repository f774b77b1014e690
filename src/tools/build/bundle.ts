import { join, resolve } from "node:path";
import { type BuildFailure, build, type Message, type Metafile } from "esbuild";
import { FlingError } from "../../core/errors.js";
import { PACKAGE_ROOT } from "../../core/project/paths.js";
import { type Project, requireEntry } from "../../core/project/project.js";
import { jobs } from "../../modules/cron/registry.js";
import type { Embedded } from "../../platforms/workers/worker.js";
import { assetSettings } from "../../server/assets/settings.js";
import { IMPLIED_EXTENSIONS } from "../../server/loader/aliases.js";
import { Tsconfigs } from "../../server/loader/tsconfig.js";
import { appSources } from "./app-sources.js";
import { dataImports } from "./data-imports.js";
import { nodeImports } from "./node-imports.js";
import { wasmImports } from "./wasm-imports.js";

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
  const contents = workerEntry(project, embedded);
  const tsconfigs = new Tsconfigs(project.root);
  try {
    const { outputFiles, metafile } = await build({
      stdin: { contents, resolveDir: project.root, sourcefile: "worker-entry.js" },
      absWorkingDir: project.root,
      outfile: join(outDir, WORKER_FILE),
      bundle: true,
      format: "esm",
      platform: "browser",
      conditions: ["workerd", "worker", "browser"],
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
      plugins: [wasmImports, dataImports, nodeImports, appSources(project.root, tsconfigs)],
    });
    return { files: outputFiles, sources: sourcesOf(project, metafile) };
  } catch (cause) {
    const { errors } = cause as Partial<BuildFailure>;
    if (!errors) throw cause;
    const problem = ["Cannot bundle the app for Workers:", ...errors.map(describe)].join("\n");
    throw new FlingError("BUILD_FAILED", problem, {
      next: 'Use web APIs, `storage` and `db` in place of Node\'s, or self-host with target: "node".',
      cause,
    });
  }
}

function workerEntry(project: Project, embedded: Embedded): string {
  const ours = (file: string): string =>
    JSON.stringify(join(PACKAGE_ROOT, "dist/platforms/workers", file));
  const worker = `createWorker(${JSON.stringify(embedded)}${jobs.size > 0 ? ", runJob" : ""})`;
  return [
    `import ${ours("main.js")};`,
    `import { createWorker } from ${ours("worker.js")};`,
    `import { asSinglePage } from ${ours("single-page.js")};`,
    `import { runJob } from ${ours("../../modules/cron/run.js")};`,
    `import ${JSON.stringify(requireEntry(project))};`,
    `export default ${assetSettings(project).spa ? `asSinglePage(${worker})` : worker};`,
  ].join("\n");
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
