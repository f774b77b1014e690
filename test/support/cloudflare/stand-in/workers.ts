import { randomUUID } from "node:crypto";
import { Hono } from "hono";
import { ok, refuse } from "./envelope.js";
import type { StandIn } from "./stand-in.js";

const SCRIPT = "/workers/scripts/:name";
const BINDINGS = {
  d1: ["database", "database_id"],
  r2_bucket: ["bucket", "bucket_name"],
  kv_namespace: ["kv", "namespace_id"],
};

const notFound = () => refuse(404, 10007, "This Worker does not exist on your account.");
const isSecret = ({ type }) => type === "secret_text";
const withoutValues = (bindings) =>
  bindings.map((each) => (isSecret(each) ? { name: each.name, type: each.type } : each));
const jwtOf = (claims: object) =>
  `e30.${Buffer.from(JSON.stringify({ ...claims, exp: 4e9 })).toString("base64url")}.x`;
const claimsOf = (jwt: string) =>
  JSON.parse(Buffer.from(jwt.split(".")[1], "base64url").toString());

/** Workers: their versions, deployments, assets, secrets and triggers. */
export function workerRoutes(cloud: StandIn) {
  const app = new Hono();
  const assets = new Map();
  const manifests = [];

  const resourceOf = (binding) => {
    const [kind, field] = BINDINGS[binding.type];
    return cloud.resources[kind].find(({ id }) => id === (binding[field] ?? binding.id));
  };

  async function readVersion(c, worker) {
    const form = await c.req.formData();
    const part = form.get("metadata");
    const metadata = JSON.parse(typeof part === "string" ? part : await part.text());
    const isKept = ({ name, type }) =>
      metadata.keep_bindings?.includes(type) &&
      !metadata.bindings.some((each) => each.name === name);
    metadata.bindings.push(...(worker?.versions.at(-1).metadata.bindings.filter(isKept) ?? []));
    const bad = metadata.bindings.find((each) => each.type in BINDINGS && !resourceOf(each));
    if (bad) return refuse(400, 10021, `binding ${bad.name} names nothing that exists`);
    const modules = [];
    for (const [name, file] of form) {
      if (name !== "metadata")
        modules.push({ name, type: file.type, bytes: Buffer.from(await file.arrayBuffer()) });
    }
    const manifest = metadata.assets && manifests[claimsOf(metadata.assets.jwt).session];
    const files =
      manifest && Object.entries(manifest).map(([path, { hash }]) => [path, assets.get(hash)]);
    return { id: randomUUID(), metadata, modules, assets: files };
  }

  async function deploy(worker, version) {
    worker.live = version;
    worker.migrationTag = version.metadata.migrations?.new_tag ?? worker.migrationTag;
    for (const [name, { state = "created" }] of Object.entries(version.metadata.exports ?? {}))
      worker.classes = { ...worker.classes, [name]: state === "created" };
    const versions = [{ version_id: version.id, percentage: 100 }];
    worker.deployments.unshift({
      id: randomUUID(),
      created_on: new Date(),
      source: "wrangler",
      strategy: "percentage",
      versions,
    });
    await cloud.goLive(() => cloud.runtime.run(version, (binding) => resourceOf(binding).slot));
  }

  app.get("/workers/scripts", () =>
    ok([...cloud.workers].map(([id, { migrationTag }]) => ({ id, migration_tag: migrationTag }))),
  );
  app.get("/workers/durable_objects/namespaces", () =>
    ok(
      [...cloud.workers].flatMap(([script, { classes = {} }]) =>
        Object.keys(classes)
          .filter((name) => classes[name])
          .map((name) => ({ id: `${script}-${name}`, script, class: name })),
      ),
    ),
  );
  app.get("/workers/subdomain", () =>
    cloud.subdomain
      ? ok({ subdomain: cloud.subdomain })
      : refuse(404, 10007, "You do not have a workers.dev subdomain."),
  );
  app.get("/workers/workers/:name", (c) => {
    const worker = cloud.workers.get(c.req.param("name"));
    return worker ? ok({ name: c.req.param("name"), subdomain: worker.subdomain }) : notFound();
  });
  app.get("/workers/services/:name", (c) => {
    const worker = cloud.workers.get(c.req.param("name"));
    if (!worker) return refuse(404, 10090, "This Worker does not exist on this account.");
    return ok({
      default_environment: {
        environment: "production",
        script: {
          tag: "tag",
          tags: [],
          last_deployed_from: "wrangler",
          migration_tag: worker.migrationTag,
        },
      },
    });
  });

  app.post(`${SCRIPT}/assets-upload-session`, async (c) => {
    const { manifest } = await c.req.json();
    const wanted = Object.values(manifest)
      .map(({ hash }) => hash)
      .filter((hash) => !assets.has(hash));
    return ok({
      jwt: jwtOf({ session: manifests.push(manifest) - 1 }),
      buckets: wanted.length > 0 ? [wanted] : [],
    });
  });
  app.post("/workers/assets/upload", async (c) => {
    for (const [hash, file] of await c.req.formData())
      assets.set(hash, Buffer.from(await file.text(), "base64"));
    return ok({ jwt: c.req.header("authorization").replace("Bearer ", "") });
  });

  app.put(SCRIPT, async (c) => {
    const name = c.req.param("name");
    const version = await readVersion(c, cloud.workers.get(name));
    if (version instanceof Response) return version;
    const worker = cloud.workers.get(name) ?? {
      versions: [],
      deployments: [],
      crons: [],
      subdomain: { enabled: false },
    };
    cloud.workers.set(name, worker);
    worker.versions.push(version);
    worker.codeUpdate = version.metadata.code_update_strategy;
    await deploy(worker, version);
    return ok({
      id: name,
      etag: "etag",
      deployment_id: version.id.replaceAll("-", ""),
      startup_time_ms: 1,
    });
  });

  app.use(`${SCRIPT}/*`, (c, next) => {
    c.set("worker", cloud.workers.get(c.req.param("name")));
    return c.get("worker") ? next() : notFound();
  });
  const on = (method: string, path: string, handle) =>
    app.on(method, SCRIPT + path, async (c) => {
      const result = await handle(c.get("worker"), c);
      return result instanceof Response ? result : ok(result);
    });
  const show = ({ id, metadata }) => ({
    id,
    metadata: { created_on: new Date(), source: "wrangler" },
    resources: { script: { etag: "etag" }, bindings: withoutValues(metadata.bindings) },
  });

  on("GET", "/settings", ({ live }) => ({ bindings: withoutValues(live.metadata.bindings) }));
  on("PATCH", "/script-settings", (_, c) => c.req.json());
  on("POST", "/versions", async (worker, c) => {
    const version = await readVersion(c, worker);
    if (version instanceof Response) return version;
    worker.versions.push(version);
    return show(version);
  });
  on("GET", "/versions/:id", ({ versions }, c) =>
    show(versions.find(({ id }) => id === c.req.param("id"))),
  );
  on("GET", "/deployments", ({ deployments }) => ({ deployments }));
  on("POST", "/deployments", async (worker, c) => {
    const {
      versions: [{ version_id }],
      code_update_strategy,
    } = await c.req.json();
    worker.codeUpdate = code_update_strategy;
    const version = worker.versions.find(({ id }) => id === version_id);
    const secretsOf = ({ metadata }) => JSON.stringify(metadata.bindings.filter(isSecret));
    const isRollback = version !== worker.versions.at(-1);
    if (isRollback && !c.req.query("force") && secretsOf(version) !== secretsOf(worker.live)) {
      return refuse(
        400,
        10220,
        "Cannot rollback to this version. The following secrets have changed: some",
      );
    }
    await deploy(worker, version);
    return worker.deployments[0];
  });

  on("GET", "/secrets", ({ live }) => withoutValues(live.metadata.bindings.filter(isSecret)));
  async function changeSecrets(worker, changes: Record<string, object | null>) {
    const { live, versions } = worker;
    if (live !== versions.at(-1))
      return refuse(400, 10215, "The latest version of your Worker isn't currently deployed.");
    if (Object.keys(changes).length > 100) return refuse(400, 10026, "Too many secrets at once");
    const bindings = live.metadata.bindings.filter(({ name }) => !(name in changes));
    bindings.push(...Object.values(changes).filter(Boolean));
    versions.push({ ...live, id: randomUUID(), metadata: { ...live.metadata, bindings } });
    await deploy(worker, versions.at(-1));
    return null;
  }
  on("DELETE", "/secrets/:secret", (worker, c) =>
    changeSecrets(worker, { [c.req.param("secret")]: null }),
  );
  on("PATCH", "/secrets-bulk", async (worker, c) =>
    c.req.header("content-type") === "application/merge-patch+json"
      ? changeSecrets(worker, (await c.req.json()).secrets)
      : refuse(415, 10001, "Content-Type must be application/merge-patch+json"),
  );

  on("GET", "/subdomain", ({ subdomain }) => subdomain);
  on("POST", "/subdomain", async ({ subdomain }, c) =>
    Object.assign(subdomain, await c.req.json()),
  );
  on("GET", "/schedules", ({ crons }) => ({ schedules: crons.map((cron) => ({ cron })) }));
  on("PUT", "/schedules", async (worker, c) => {
    const schedules = await c.req.json();
    worker.crons = schedules.map(({ cron }) => cron);
    return { schedules };
  });

  on("PUT", "/routes", async (worker, c) => {
    worker.routes = await c.req.json();
    return worker.routes;
  });

  on("POST", "/tails", () => ({
    id: "tail",
    url: `${cloud.url.replace("http", "ws")}/tail`,
    expires_at: new Date(4e12),
  }));
  on("DELETE", "/tails/:id", () => null);
  return app;
}
