import { cpSync } from "node:fs";
import { Validator } from "@seriousme/openapi-schema-validator";
import { Ajv2020 } from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { beforeAll, expect, test } from "vitest";
import { inBrowser, openPage } from "../support/browser.js";
import { library, onBothRuntimes, stack, typeCheck } from "../support/stack.js";

const project = stack("openapi", ["@hono", "hono-openapi"]);
// Serves the page's script and styles from the app, in place of a CDN.
for (const file of ["swagger-ui-bundle.js", "swagger-ui.css"]) {
  cpSync(library(`swagger-ui-dist/${file}`), project.path(`public/swagger-ui-dist/${file}`));
}
project.write({
  "src/index.ts": `import { schemas } from "./schemas";
    ${project.read("src/index.ts").replace("swaggerUI({", 'swaggerUI({ baseUrl: "",')}
    app.route("/v1", schemas);`,
});

const AT = "2027-01-02T03:04:05Z";
const DATE = { type: "string", format: "date-time" };
const BIGINT = { type: "string", pattern: "^[+-]?\\d+$" };
const FILE = { type: "string", format: "binary" };
const ADA = { name: "Ada", born: AT };

/** For each route, a body that it takes and then some that it refuses. */
const BODIES = [
  ["post", "/reminders", { text: "a", due: AT }, { text: "", due: AT }, { text: "a", due: 1 }],
  [
    "post",
    "/v1/tickets",
    { title: "a", due: AT, cents: "9007199254740993" },
    {},
    { title: "a".repeat(21) },
    { title: "a", cents: 1 },
    { title: "a", state: "lost" },
  ],
  ["patch", "/v1/tickets", { due: null }, { title: null }, { due: "soon" }],
  [
    "post",
    "/v1/changed",
    { words: "a b", count: "2", at: AT },
    { words: ["a"], count: "2", at: AT },
    { words: "a", count: 2, at: AT },
    { words: "a", count: "2", at: "soon" },
  ],
  [
    "post",
    "/v1/comments",
    { by: ADA, replies: [{ by: ADA, replies: [] }] },
    { by: ADA, replies: [{ by: { name: "Bob", born: 1 }, replies: [] }] },
  ],
  [
    "post",
    "/v1/folders",
    { root: { made: AT, folders: [{ made: AT }] } },
    { root: { made: AT, folders: [{}] } },
  ],
  ["post", "/v1/drives", { latest: { by: ADA, replies: [] } }, { latest: { made: AT } }],
  ["post", "/v1/zod3", { at: AT, next: { at: AT } }, { at: 1 }, {}],
  ["post", "/v1/mini", { at: AT, n: "1" }, { at: AT, n: 1 }, { n: null }],
];

test("the app type-checks", () => typeCheck(project));

onBothRuntimes(project, (server) => {
  let document = {};
  beforeAll(async () => {
    document = await (await server.fetch("/openapi.json")).json();
  });

  const fits = ({ content }, value) =>
    addFormats(new Ajv2020({ strict: false })).validate(
      { ...content["application/json"].schema, components: document.components },
      value,
    );
  const parameters = (path) =>
    document.paths[path].get.parameters.map((each) => [
      `${each.in} ${each.name}${each.required ? "" : "?"}`,
      each.schema,
    ]);

  test("the document is valid OpenAPI, and its references resolve", async () => {
    expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
    expect(JSON.stringify(document)).not.toMatch(/\$defs|"#"/);
  });

  test.each(BODIES)(
    "%s %s takes and refuses what the document says",
    async (method, path, good, ...bad) => {
      const { requestBody, responses } = document.paths[path][method];
      const send = (body) =>
        server.fetch(path, {
          method: method.toUpperCase(),
          headers: { "content-type": "application/json" },
          body: JSON.stringify(body),
        });
      expect([fits(requestBody, good), (await send(good)).ok]).toEqual([true, true]);
      for (const body of bad) {
        const refusal = await send(body);
        expect([body, fits(requestBody, body), refusal.status]).toEqual([body, false, 400]);
        expect(fits(responses[400], await refusal.json())).toBe(true);
      }
      expect(fits(responses[400], { error: "No fields" })).toBe(false);
      const bare = await server.fetch(path, { method: method.toUpperCase() });
      expect(requestBody.required).toBe(!bare.ok);
    },
  );

  test("parameters are described as they are sent", () => {
    expect(parameters("/v1/search")).toEqual([
      ["query q", { type: "string" }],
      ["query page?", { type: "number", minimum: 1, default: 1 }],
      ["query size?", { type: "number", default: 20 }],
      ["query done?", { type: "boolean" }],
      ["query since?", DATE],
      ["query after?", { ...BIGINT, default: "0" }],
      ["query tag?", { type: "array", items: { type: "string" }, default: [] }],
      ["query order?", { type: "string", enum: ["new", "old"] }],
    ]);
    expect(document.paths["/v1/search"].get.parameters[0].description).toBe("Words to find");
    expect(parameters("/v1/items/{id}")).toEqual([
      ["path id", BIGINT],
      ["header X-Flags?", { type: "number" }],
      ["cookie session", { type: "string" }],
    ]);
    expect(parameters("/v1/either")).toEqual([
      ["query v", { anyOf: [{ type: "number" }, { type: "boolean" }] }],
      ["query id?", { type: "number" }],
    ]);
    expect(parameters("/v1/zod3")).toEqual([
      ["query n", { type: "number" }],
      ["query sort?", { enum: ["a", "b"] }],
    ]);
  });

  test("a default that is new each time is not given", () => {
    const { schema } = document.paths["/v1/changed"].post.requestBody.content["application/json"];
    expect(schema.properties.key).toEqual({ type: "string" });
  });

  test("a form with files is multipart, and one without may be either kind", () => {
    const content = (path) => document.paths[path].post.requestBody.content;
    expect(Object.keys(content("/v1/photos"))).toEqual(["multipart/form-data"]);
    expect(content("/v1/photos")["multipart/form-data"].schema).toMatchObject({
      properties: { cover: FILE, more: { type: "array", items: FILE } },
      required: ["cover"],
    });
    expect(content("/v1/sign-up")).toMatchObject({
      "application/x-www-form-urlencoded": { encoding: { likes: { explode: true } } },
      "multipart/form-data": { schema: { required: ["age", "likes"] } },
    });
  });

  test("describeRoute adds to a route, before or after validate", () => {
    expect(document.paths["/reminders"].post).toMatchObject({
      summary: "Add a reminder",
      responses: { 201: { description: "Added" }, 400: { description: "Invalid request" } },
    });
    expect(document.paths).not.toHaveProperty(["/v1/hidden"]);
    const people = document.paths["/v1/people"].post;
    expect(people).toMatchObject({
      tags: ["people"],
      parameters: [{ name: "notify" }, { name: "Idempotency-Key" }],
      requestBody: {
        description: "Who to add",
        content: { "application/json": { schema: { $ref: "#/components/schemas/Person" } } },
      },
      responses: { 400: { description: "Too young" } },
    });
    expect([fits(people.responses[200], ADA), fits(people.responses[200], {})]).toEqual([
      true,
      false,
    ]);
  });

  inBrowser("the reference page", () => {
    test("its example of a body is one that the route takes", async () => {
      const page = await openPage(new URL("/docs", server.url).href);
      await page.getByText("Add a reminder").click();
      await page.getByRole("button", { name: "Try it out" }).click();
      const [response] = await Promise.all([
        page.waitForResponse("**/reminders"),
        page.getByRole("button", { name: "Execute" }).click(),
      ]);
      expect(response.status()).toBe(201);
    });
  });
});
