import { symlinkSync } from "node:fs";
import { request } from "node:http";
import { beforeAll, describe, expect, test } from "vitest";
import { appWith } from "../support/apps.js";
import { buildAndBoot } from "../support/workerd.js";

const NAVIGATION = { accept: "text/html,*/*;q=0.8", "sec-fetch-mode": "navigate" };
const COMPARED_HEADERS = ["content-type", "cache-control", "location"];

/** Sends the path as it is written, which `fetch` would not. */
function send(server, path: string, method = "GET", headers = {}) {
  return new Promise<{ status; headers; body: string }>((resolve, reject) => {
    request(server.url, { path, method, headers }, async (response) => {
      const body = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: response.headers, body });
    })
      .on("error", reject)
      .end();
  });
}

async function answer(server, path: string, method?: string, sent?: object) {
  const { status, headers, body } = await send(server, path, method, sent);
  const hasEtag = "etag" in headers;
  // Node's adapter lets no answer go without a type, so the one for "unknown" stands in.
  headers["content-type"] ??= "application/octet-stream";
  const names = hasEtag ? COMPARED_HEADERS : ["location"];
  const compared = Object.fromEntries(names.map((name) => [name, headers[name]]));
  return { path, status, body, hasEtag, ...compared };
}

/** Boots a project on every runtime. Gives a function that asks all, and demands one answer. */
function everywhere(makeProject) {
  const servers: unknown[] = [];
  beforeAll(async () => {
    const project = makeProject();
    servers.push(await buildAndBoot(project), await project.serve(), await project.serve("dev"));
  });
  const ask = async (path: string, method?: string, headers?: object) => {
    const [inWorkerd, ...onNode] = await Promise.all(
      servers.map((server) => answer(server, path, method, headers)),
    );
    // Under `dev`, the dashboard has a 404 page of its own.
    if (path.startsWith("/__fling/")) expect(onNode.pop().status).toBe(inWorkerd.status);
    for (const each of onNode) expect(each).toEqual(inWorkerd);
    return inWorkerd;
  };
  return { ask, servers };
}

const filesAt = (folder: string, names: string[]) =>
  Object.fromEntries(names.map((name) => [folder + name, `This is ${name}`]));

describe("a folder of files", () => {
  // Every way in which files can compete for the addresses of one page.
  const RIVALS = ["p", "p.html", "p/index", "p/index.html", "p.html.html"];
  const layouts = Array.from({ length: 2 ** RIVALS.length }, (_, bits) =>
    RIVALS.filter((_, at) => bits & (1 << at)),
  ).filter((names) => !(names.includes("p") && names.some((name) => name.startsWith("p/"))));
  const EXTENSIONS = `css js mjs json map webmanifest xml txt md csv svg png jpg JPG gif webp avif
    ico woff woff2 ttf otf wasm pdf mp3 mp4 webm wav zip htm unknown`.split(/\s+/);
  const ODD = [
    "a b.txt",
    "é.txt",
    "100%.txt",
    "a+b.txt",
    "a@b,c.txt",
    "[id].js",
    "q?.txt",
    "h#.txt",
  ];
  const PRIVATE = [".env", ".git/config", "sub/.DS_Store", "node_modules/x.js", "__fling/x.txt"];

  const { ask, servers } = everywhere(() => {
    const project = appWith('app.all("*", (c) => c.text("the app", 404));', {
      ...filesAt("public/", ["index.html", ".well-known/security.txt", "txt", ...ODD, ...PRIVATE]),
      ...filesAt("public/", [
        ...EXTENSIONS.map((extension) => `file.${extension}`),
        "é/index.html",
      ]),
      ...filesAt(
        "public/",
        layouts.flatMap((names, at) => names.map((name) => `${at}/${name}`)),
      ),
      "public/empty.txt": "",
      "public/large.txt": "0123456789".repeat(100_000),
      "shared/logo.svg": "<svg/>",
      ".fling/notes.txt": "state",
    });
    symlinkSync(project.path("shared"), project.path("public/linked"));
    symlinkSync(project.path(".fling"), project.path("public/state"));
    symlinkSync(project.path("nowhere"), project.path("public/dangling"));
    return project;
  });

  test("pages have one address, and the others redirect to it", async () => {
    const endings = [
      "",
      "/",
      ".html",
      "/index",
      "/index.html",
      ".html/",
      ".html.html",
      "/index/",
      "/.html",
    ];
    for (const at of layouts.keys()) {
      await Promise.all(endings.map((ending) => ask(`/${at}/p${ending}`)));
    }
    expect(await ask("/")).toMatchObject({ status: 200, body: "This is index.html" });
    expect(await ask("/index.html?a=1&b")).toMatchObject({ status: 307, location: "/?a=1&b" });
    expect(await ask("/%C3%A9")).toMatchObject({ status: 307, location: "/%C3%A9/" });
  });

  test("content types", async () => {
    const answers = await Promise.all(EXTENSIONS.map((extension) => ask(`/file.${extension}`)));
    expect(answers.map(({ status }) => status)).toEqual(EXTENSIONS.map(() => 200));
    await ask("/txt");
  });

  test("odd and encoded paths", async () => {
    for (const name of ODD) {
      expect((await ask(`/${encodeURIComponent(name)}`)).body).toBe(`This is ${name}`);
      await ask(`/${encodeURI(name)}`);
    }
    const paths = `/100%.txt /%c3%a9.txt /%66ile.css /FILE.css /file.css/ /file.css? /file.css?v=1
      /linked//logo.svg /linked%2Flogo.svg /linked/../file.css /[id].js
      /..%2Fpackage.json /../package.json /file.css%00 /%E0%A4%A /index /.html /linked /dangling`;
    for (const path of paths.split(/\s+/)) await ask(path);
  });

  test("empty, large and linked files", async () => {
    expect(await ask("/empty.txt")).toMatchObject({ status: 200, body: "" });
    expect((await ask("/large.txt")).body).toHaveLength(1_000_000);
    expect((await ask("/linked/logo.svg")).body).toBe("<svg/>");
  });

  test("dot files and the project's state are private, but .well-known is not", async () => {
    for (const name of [...PRIVATE, "state/notes.txt"]) {
      expect((await ask(`/${name}`)).status).toBe(404);
    }
    expect((await ask("/.well-known/security.txt")).status).toBe(200);
  });

  test("methods and request headers", async () => {
    expect(await ask("/file.css", "HEAD")).toMatchObject({ status: 200, body: "" });
    for (const method of ["POST", "DELETE", "OPTIONS"]) {
      expect((await ask("/index.html", method)).status).toBe(405);
      expect((await ask("/other", method)).body).toBe("the app");
    }
    await ask("/file.css", "GET", { range: "bytes=0-3" });
    const ranged = await ask("/large.txt", "GET", { range: "bytes=0-3" });
    expect([ranged.status, ranged.body.length]).toEqual([200, 1_000_000]);
    await ask("/file.css", "GET", { authorization: "Bearer x" });
    expect((await ask("/other", "GET", NAVIGATION)).body).toBe("the app");
  });

  test("a matching ETag gets a 304", async () => {
    for (const server of servers) {
      const { etag } = (await send(server, "/file.css")).headers;
      const tags = [etag, `W/${etag}`, '"other"', `"other", ${etag}`];
      const answers = await Promise.all(
        tags.map((tag) => send(server, "/file.css", "GET", { "if-none-match": tag })),
      );
      expect(answers.map(({ status }) => status)).toEqual([304, 304, 200, 200]);
      expect(answers[0]).toMatchObject({ body: "", headers: { etag } });
    }
  });
});

describe("a single-page app at the project's root", () => {
  const { ask } = everywhere(() =>
    appWith(
      `app.use("*", async (c, next) => next());
       app.use("/admin/*", async (c) => c.text("Sign in", 401));
       app.get("/api/env", (c) => c.json({ seesAssets: "flingAssets" in c.env }));
       app.get("/own/*", (c) => c.env.ASSETS.fetch(c.req.raw));
       app.get("/login", (c) => c.redirect("/account"));
       app.get("/files/:name", (c) => c.notFound());
       app.get("/maybe/:name", (c, next) => next());
       app.post("/contact", (c) => c.text("sent"));`,
      {
        "fling.config.ts": 'export default { assets: { directory: ".", spa: true } };',
        "index.html": "the page",
        "app.js": "the script",
        ".fling/notes.txt": "state",
      },
    ),
  );

  test.each([
    ["/account/7", 200, "the page"],
    ["/users/j.doe", 200, "the page"],
    ["/contact", 200, "the page"],
    ["/own/fallback", 200, "the page"],
    ["/apiary", 200, "the page"],
    ["/app.js", 200, "the script"],
    ["/api/env", 200, '{"seesAssets":false}'],
    ["/api/unknown", 404, "404 Not Found"],
    ["/%61pi/unknown", 404, "404 Not Found"],
    ["/api", 404, "404 Not Found"],
    ["/__fling/unknown", 404, "404 Not Found"],
    ["/files/missing", 404, "404 Not Found"],
    ["/maybe/missing", 404, "404 Not Found"],
    ["/admin/users", 401, "Sign in"],
    ["/login", 302, ""],
    ["/.fling/notes.txt", 200, "the page"],
    ["/.fling/build/worker.js", 200, "the page"],
  ])("a browser that opens %s gets %i %s", async (path, status, body) => {
    expect(await ask(path, "GET", NAVIGATION)).toMatchObject({ status, body });
  });

  test("only a request for a page gets the page", async () => {
    expect((await ask("/account")).body).toBe("the page");
    expect(await ask("/account", "HEAD")).toMatchObject({ status: 200, hasEtag: true });
    expect((await ask("/missing.js", "GET", { accept: "*/*" })).status).toBe(404);
    expect((await ask("/account", "GET", { accept: "application/json" })).status).toBe(404);
    expect((await ask("/account", "POST", NAVIGATION)).status).toBe(404);
    expect((await ask("/contact", "POST", NAVIGATION)).body).toBe("sent");
  });
});
