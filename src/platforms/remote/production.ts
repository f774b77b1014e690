import type { D1Database } from "../../core/bindings/d1.js";
import type { KVNamespace } from "../../core/bindings/kv.js";
import { type Binding, BindingList } from "../../core/bindings/names.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { FlingError } from "../../core/errors.js";
import type { Platform, SecretSource, Stores } from "../../core/platform.js";
import { projectOf } from "../../core/project/binding-folders.js";
import type { Project } from "../../core/project/project.js";
import { Bucket } from "../../core/r2/bucket.js";
import { currentHost, runtime } from "../../core/runtime/host.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { r2LocationFrom } from "../../core/s3/location.js";
import { markMigrated } from "../../modules/migrate/ensure.js";
import { presignHints } from "../../modules/storage/presign-hints.js";
import { s3Driver } from "../s3/open.js";
import { S3Bucket } from "../s3/s3-bucket.js";
import { type Account, openAccount } from "./api/account.js";
import type { CloudflareApi } from "./api/client.js";
import type { SqlResult } from "./api/shapes.js";
import { remoteDatabase, runRemotely } from "./d1/database.js";
import { checkDeployedNames, type Deployment, deploymentFile, deploymentOf } from "./deployment.js";
import { assertOwn, readDeployment } from "./deployment-file.js";
import { remoteKv } from "./kv.js";
import { RESOURCE_OF, type StoreKind } from "./names.js";
import { RestBucketDriver } from "./r2/rest-bucket.js";
import { s3SecretsFor, sourceOf } from "./r2/s3-keys.js";
import { withIds } from "./resources.js";

/** The platform of `--prod`: a deployed app's bindings, over Cloudflare's HTTP APIs. */
export class Production implements Platform {
  readonly target = "cloudflare";
  readonly project: Project;
  readonly deployment: Deployment;
  readonly api: CloudflareApi;
  /** The secrets on this machine, since Cloudflare never gives a value back. */
  readonly secrets: SecretSource;
  readonly bindings: BindingList;
  #app: Production = this;
  /** The further resource that it stands for, if it is not the whole app. */
  #resource: Binding | undefined;
  readonly #byBinding = new Map<Binding, Production>();
  #database: D1Database | undefined;
  #bucket: R2Bucket | undefined;
  #kv: KVNamespace | undefined;

  constructor(
    project: Project,
    { api }: Pick<Account, "api">,
    deployment: Deployment,
    secrets: SecretSource,
  ) {
    this.project = project;
    this.deployment = deployment;
    this.api = api;
    this.secrets = secrets;
    this.bindings = new BindingList(project.config.bindings);
  }

  named(name: string): Production {
    if (this.#app !== this) return this.#app.named(name);
    const binding = this.bindings.require(name);
    if (binding.isFirst) return this;
    let platform = this.#byBinding.get(binding);
    if (!platform) {
      const deployment = deploymentOf(this.deployment, binding);
      platform = new Production(projectOf(this.project, binding), this, deployment, this.secrets);
      platform.#app = this;
      platform.#resource = binding;
      this.#byBinding.set(binding, platform);
    }
    return platform;
  }

  get DB(): D1Database {
    this.#database ??= remoteDatabase(this.api, this.#idOf("database", "a database"));
    return this.#database;
  }

  /** Like a batch, with each row as an array, so that columns may share a name. */
  runSql(statements: readonly string[]): Promise<SqlResult[]> {
    const queries = statements.map((statement) => ({ statement, params: [] }));
    return runRemotely(this.api, this.#idOf("database", "a database"), queries);
  }

  get BUCKET(): R2Bucket {
    this.#bucket ??= this.#openBucket(this.#idOf("bucket", "storage"));
    return this.#bucket;
  }

  get KV(): KVNamespace {
    this.#kv ??= remoteKv(this.api, this.#idOf("kv", "KV"));
    return this.#kv;
  }

  /** The bucket and the namespace, if the app was deployed with them. */
  get stores(): Stores {
    return {
      bucket: this.has("bucket") ? this.BUCKET : undefined,
      kv: this.has("kv") ? this.KV : undefined,
    };
  }

  get databasePath(): string {
    return `/d1/database/${this.#idOf("database", "a database")}`;
  }

  get workerPath(): string {
    return `/workers/scripts/${this.deployment.worker}`;
  }

  /** For a run of wrangler that should act on this app, whatever the shell or a .env file says. */
  get wranglerEnv(): Record<string, string> {
    const { account, worker } = this.deployment;
    return { CLOUDFLARE_ACCOUNT_ID: account, WRANGLER_CI_OVERRIDE_NAME: worker };
  }

  has(kind: StoreKind): boolean {
    return this.deployment[kind]?.id !== undefined;
  }

  #idOf(kind: StoreKind, feature: string): string {
    const id = this.deployment[kind]?.id;
    if (id) return id;
    const lacking =
      this.#resource && RESOURCE_OF[this.#resource.kind] === kind ? this.#resource.name : feature;
    throw new FlingError("NOT_DEPLOYED", `The app has not been deployed with ${lacking}.`, {
      next: `\`fling push${envFlag()}\` creates it, once the app uses it.`,
    });
  }

  #openBucket(name: string): R2Bucket {
    const { project, secrets, deployment } = this;
    // The app's keys are for its first bucket, unless they say otherwise.
    const hasKeys = this.#resource?.kind !== "r2" || secrets.get("R2_BUCKET_NAME") === name;
    const place = { account: deployment.account, bucket: name };
    const location = hasKeys && r2LocationFrom(sourceOf(s3SecretsFor(project, secrets, place)));
    if (!location) return new Bucket(new RestBucketDriver(this.api, name, project.stateDir));
    const bucket = new S3Bucket(s3Driver(() => location));
    presignHints.set(bucket, { s3: () => location });
    return bucket;
  }
}

/** Points `db` and the rest at the deployed app, in place of the local platform. */
export async function connectProduction(project: Project, local: Platform): Promise<Production> {
  const record = readDeployment(project);
  if (!record) {
    throw new FlingError(
      "NOT_DEPLOYED",
      `This app has not been deployed: there is no ${deploymentFile(project)}.`,
      {
        next: `Run \`fling push${envFlag()}\`. If someone else has, get that file from them.`,
      },
    );
  }
  checkDeployedNames(project, record);
  const account = await openAccount(project, record.account);
  // A wrangler config need not give ids, so the record made from it may lack them until a push.
  const deployment = await withIds({ ...record, account: account.id }, account.api);
  assertOwn(project, deployment);
  const production = new Production(project, account, deployment, local.secrets);
  runtime.host = {
    ...currentHost(),
    platform() {
      if (runtime.importing) return local;
      // Only the Worker migrates production, whatever the app on this machine registers.
      markMigrated(production);
      return production;
    },
  };
  return production;
}
