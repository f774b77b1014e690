// biome-ignore-all lint/suspicious/noTemplateCurlyInString: a file holds this text
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { findEntry, loadProject } from "../../../dist/core/project/project.js";
import { NODES } from "../../support/node24.js";
import { finished, REPO, TestProject } from "../../support/project.js";
import { buildAndBoot } from "../../support/workerd.js";

const json = JSON.stringify;
const HONO_JSX = { jsx: "react-jsx", jsxImportSource: "hono/jsx" };

/** Shows which kind of decorator and of class field its tsconfig chose. */
const PROBE = `
  let decorator;
  const note = (_target, key) => { decorator = typeof key === "string" ? "legacy" : "standard"; };
  class Model { field?: string; @note method() {} }
  export const probe = [decorator, Object.keys(new Model()), Model.name];`;

const SOURCES = {
  "src/index.tsx": `
    import { app } from "flingkit";
    import { report } from "./report";
    console.log(JSON.stringify(report));
    app.get("/", (c) => c.json(report));`,
  "src/report.tsx": `
    import "@/effect";
    import { probe } from "@/probe.js";
    import query from "@/query.sql";
    import { badge, probe as sibling } from "ui";
    import fromPackage from "templates";
    import { outside } from "../lib/outside";
    import page from "./my page.html";
    import note from "./note.txt" with { type: "text" };
    import bytes from "./data.bin";
    export const report = {
      jsx: String(<><b>{"<"}</b></>), outside: String(outside), probe, sibling, badge,
      effect: globalThis.effect, files: [query, page, note, fromPackage],
      bytes: [Object.prototype.toString.call(bytes), ...new Uint8Array(bytes)],
    };`,
  "src/effect.ts": "globalThis.effect = true;",
  "src/probe.ts": PROBE,
  "src/query.sql": "\uFEFFselect '`${é}`';\r\n",
  "src/my page.html": "<script></script>",
  "src/note.txt": Buffer.from("\uFEFF日本", "utf16le"),
  "src/data.bin": Uint8Array.of(0, 255, 10),
  "lib/outside.tsx": "export const outside = <i />;",
  "node_modules/templates/package.json": "{}",
  "node_modules/templates/index.js": 'module.exports = require("./mail.txt");',
  "node_modules/templates/mail.txt": "Dear",
};
const SIBLING = {
  "tsconfig.json": json({
    compilerOptions: { target: "ES2022", jsx: "react", jsxFactory: "h", paths: { "@/*": ["./*"] } },
  }),
  "index.tsx": `import { h } from "@/factory";
    export { probe } from "@/probe";
    export const badge = <em />;`,
  "factory.ts": 'export const h = (tag: string) => "h:" + tag;',
  "probe.ts": PROBE,
};
const OPTIONS = {
  ...HONO_JSX,
  target: "ES2020",
  experimentalDecorators: true,
  paths: { "@/*": ["../src/*"] },
};
const LAYOUTS = {
  extends: {
    "tsconfig.json": `\uFEFF// A comment\n{ "extends": "./config/base", "include": ["src"], }`,
    "config/base.json": json({ compilerOptions: OPTIONS }),
  },
  references: {
    "tsconfig.json": json({ files: [], references: [{ path: "./config/worker.json" }] }),
    "config/worker.json": json({ compilerOptions: OPTIONS, include: ["../src", "../lib"] }),
  },
};
const REPORT = {
  jsx: "<b>&lt;</b>",
  outside: "<i></i>",
  probe: ["legacy", [], "Model"],
  sibling: ["standard", ["field"], "Model"],
  badge: "h:em",
  effect: true,
  files: ["select '`${é}`';\r\n", "<script></script>", "日本", "Dear"],
  bytes: ["[object ArrayBuffer]", 0, 255, 10],
};

function workspace(layout: keyof typeof LAYOUTS, type?: string, siblingType?: string) {
  const project = new TestProject({
    ...SOURCES,
    ...LAYOUTS[layout],
    "package.json": json({ name: "app", type, sideEffects: false }),
  });
  const manifest = json({ type: siblingType, exports: "./index.tsx" });
  project.link("ui", new TestProject({ ...SIBLING, "package.json": manifest }).root);
  return project;
}

test.each([
  ["extends", "module", "module"],
  ["extends", "module", undefined],
  ["references", undefined, undefined],
] as const)(
  "both Nodes and the Worker agree: tsconfig by %s, an app of type %s, a sibling of type %s",
  async (...shape) => {
    const project = workspace(...shape);
    const worker = await buildAndBoot(project);
    expect(await (await worker.fetch("/")).json()).toEqual(REPORT);
    for (const node of NODES) {
      const args = ["--import", "flingkit/register", "src/index.tsx"];
      const { stdout, stderr } = await finished(project.spawn(node, args));
      expect([stdout, stderr]).toEqual([`${json(REPORT)}\n`, ""]);
    }
  },
);

test("a package keeps its own settings where what they extend is not installed", async () => {
  const project = workspace("extends", "module", "module");
  const settings = { ...JSON.parse(SIBLING["tsconfig.json"]), extends: "a-dev-dependency" };
  project.write({ "node_modules/ui/tsconfig.json": json(settings) });
  const args = ["--import", "flingkit/register", "src/index.tsx"];
  const { stdout, stderr } = await finished(project.spawn(process.execPath, args));
  expect(stdout, stderr).toBe(`${json(REPORT)}\n`);
});

test("the test kit agrees too", async () => {
  const project = workspace("extends", "module", "module");
  project.write({
    "vitest.config.ts": `import { flingkit } from "flingkit/testing";
      export default { plugins: [flingkit()] };`,
    "test/app.test.ts": `import { createTestApp } from "flingkit/testing";
      import { expect, test } from "vitest";
      import "@/index";
      test("app", async () => {
        const app = await createTestApp();
        expect(await (await app.request("/")).json()).toEqual(${json(REPORT)});
      });`,
  });
  const vitest = project.spawn(process.execPath, ["node_modules/vitest/vitest.mjs", "run"]);
  const { code, stderr } = await finished(vitest);
  expect(code, stderr).toBe(0);
});

test("a CommonJS package's default export is the same on both, through an alias too", async () => {
  const project = new TestProject({
    "tsconfig.json": json({
      compilerOptions: { emitDecoratorMetadata: true, paths: { "~/*": ["./src/*"] } },
    }),
    "src/index.js": 'import "~/route";',
    "src/route.ts": `import { app } from "flingkit";
      import old from "old";
      if (old.default !== 1) throw new Error("unwrapped");
      app.get("/", (c) => c.json(old));`,
    "node_modules/old/package.json": "{}",
    "node_modules/old/index.js":
      'Object.defineProperty(exports, "__esModule", { value: true }); exports.default = 1;',
  });
  expect(await (await (await buildAndBoot(project)).fetch("/")).json()).toEqual({ default: 1 });
});

describe("packages that were made only for bundlers", () => {
  const MANIFESTS = {
    field: { type: "module", module: "lib/main.js" },
    untyped: { module: "lib/main.js" },
    "@edge/condition": { type: "module", exports: { workerd: "./lib/main.js" } },
    esm: { type: "module", exports: { import: "./lib/main.js" } },
    both: { type: "module", exports: { workerd: "./missing.js", default: "./lib/main.js" } },
  };
  const NAMES = Object.keys(MANIFESTS);

  function importingThem(type: string) {
    const project = new TestProject({
      "package.json": json({ type }),
      "script.ts": `${NAMES.map((name, at) => `import { name as n${at} } from "${name}";`).join("")}
        export const names = [${NAMES.map((_, at) => `n${at}`)}];
        console.log(...names);`,
    });
    for (const [name, manifest] of Object.entries(MANIFESTS)) {
      project.write({
        [`node_modules/${name}/package.json`]: json(manifest),
        [`node_modules/${name}/lib/main.js`]: `import "node:util"; export const name = "${name}";`,
      });
    }
    return project;
  }

  test.each(["module", "commonjs"])("load on both Nodes, in an app of type %s", async (type) => {
    const project = importingThem(type);
    project.write({
      "main.ts":
        'import "./script"; import("field/missing").catch(({ code }) => console.log(code));',
    });
    for (const node of NODES) {
      const args = ["--import", "flingkit/register", "main.ts"];
      const { stdout, stderr } = await finished(project.spawn(node, args));
      expect([stdout, stderr]).toEqual([`${NAMES.join(" ")}\nERR_MODULE_NOT_FOUND\n`, ""]);
    }
  });

  test("load in the test kit", async () => {
    const project = importingThem("module");
    project.write({
      "vitest.config.ts": `import { flingkit } from "flingkit/testing";
        export default { plugins: [flingkit()] };`,
      "names.test.ts": `import { expect, test } from "vitest";
        import { names } from "./script";
        test("names", () => expect(names).toEqual(${json(NAMES)}));`,
    });
    const vitest = project.spawn(process.execPath, ["node_modules/vitest/vitest.mjs", "run"]);
    const { code, stderr } = await finished(vitest);
    expect(code, stderr).toBe(0);
  });
});

test("flingkit/imports types each kind of file", async () => {
  const project = new TestProject({
    "tsconfig.json": json({
      compilerOptions: { module: "Preserve", types: ["flingkit/imports"], noEmit: true },
    }),
    "a.ts": `import a from "./x.txt"; import b from "./x.html"; import c from "./x.sql";
      import d from "./x.bin"; import e from "./x.wasm";
      export const all: [string, string, string, ArrayBuffer, WebAssembly.Module] = [a, b, c, d, e];
      // @ts-expect-error
      d.length;`,
  });
  const tsc = project.spawn(process.execPath, [join(REPO, "node_modules/typescript/bin/tsc")]);
  expect(await finished(tsc)).toMatchObject({ code: 0, stdout: "" });
});

test.each([
  ["src/index.ts", "src/worker/index.tsx"],
  ["src/worker/index.tsx", "src/index.tsx"],
  ["worker/index.ts", "src/index.jsx"],
  ["src/index.mjs", "index.ts"],
])("%s is the entry, beside %s", (entry, other) => {
  const project = new TestProject({ [entry]: "", [other]: "" }, { linked: false });
  expect(findEntry(loadProject(project.root))).toBe(project.path(entry));
});
