import { type Check, NotChecked, same } from "../check.js";
import type { LiveApp } from "../live-app.js";
import { objectPath } from "../resources.js";

const KEY = "a b+c/Zoë (1)*.txt";
const query = (values: Record<string, string>): string => `?${new URLSearchParams(values)}`;

interface Urls {
  upload: string;
  download: string;
}

async function tryUpload(app: LiveApp, { upload }: Urls, storedAs: string): Promise<void> {
  const put = async (url: string): Promise<number> =>
    (await app.fetch(url, { method: "PUT", body: "signed" })).status;
  same("The status of an upload", await put(upload), 200);
  same("The status with another key", await put(upload.replace(".txt", ".exe")), 403);
  const stored = await app.probe<{ text: string } | null>(`object${query({ key: storedAs })}`);
  same("What the Worker reads", stored?.text, "signed");
}

function putOverRest(app: LiveApp, key: string, headers?: HeadersInit): Promise<unknown> {
  const body = (): Uint8Array<ArrayBuffer> => Buffer.from("by REST");
  return app.api("bucket", `/objects/${objectPath(key)}`, { method: "PUT", headers, body });
}

export const STORAGE: Check[] = [
  {
    name: "presigning: an upload through the Worker",
    needs: ["bucket"],
    async run(app) {
      await tryUpload(
        app,
        await app.probe(`presign${query({ key: KEY, through: "worker" })}`),
        `limited/${KEY}`,
      );
      return "It was stored, and a changed URL was refused.";
    },
  },
  {
    name: "presigning: straight to R2, with keys from push",
    needs: ["bucket"],
    async run(app) {
      const urls = await app.probe<Urls>(`presign${query({ key: KEY })}`);
      if (!new URL(urls.upload).searchParams.has("X-Amz-Signature")) {
        throw new NotChecked('push made no S3 keys. The token needs "Account API Tokens: Edit".');
      }
      if (app.isStandIn) throw new NotChecked("The URL leads to R2 itself, not to the stand-in.");
      await app.until(
        "the new keys to work",
        60,
        async () => (await app.fetch(urls.download)).status !== 401,
      );
      await tryUpload(app, urls, `direct/${KEY}`);
      same("The download", await (await app.fetch(urls.download)).text(), "signed");
      return "An upload and a download worked, and a changed URL was refused.";
    },
  },
  {
    name: "storage: REST takes an encoded key and metadata",
    needs: ["bucket"],
    async run(app) {
      await putOverRest(app, KEY, { "cf-r2-custom-metadata": '{"owner":"Zo\\u00eb"}' });
      const expected = { text: "by REST", metadata: { owner: "Zoë" } };
      same("What the Worker reads", await app.probe(`object${query({ key: KEY })}`), expected);
      return "The Worker found the object, with what the undocumented header gave it.";
    },
  },
  {
    name: "storage: the bucket keeps a lifecycle rule",
    needs: ["bucket"],
    async run(app) {
      type Rule = { conditions?: { prefix?: string }; deleteObjectsTransition?: object };
      const { rules } = await app.api<{ rules: Rule[] }>("bucket", "/lifecycle");
      const rule = rules.find(({ conditions }) => conditions?.prefix === "direct/");
      same("The rule", rule?.deleteObjectsTransition, {
        condition: { type: "Age", maxAge: 86_400 },
      });
      return "It reads back as push set it.";
    },
  },
  {
    name: "storage: an event reaches its handler",
    needs: ["bucket", "queue"],
    async run(app) {
      // A new rule may take a while to apply, and misses what is written before then.
      let sent = 0;
      const took = await app.until("an event", 180, async () => {
        await putOverRest(app, `inbox/${sent++}`);
        return (
          (await app.sql("select 1 from counter where name like 'inbox/%' and value = 7")).length >
          0
        );
      });
      return `It came through the queue, with the object's size, after ${took}.`;
    },
  },
  {
    name: "KV: REST lists what the Worker wrote",
    needs: ["KV namespace"],
    async run(app) {
      await app.probe(`kv${query({ key: KEY })}`);
      let keys: { name: string; metadata?: unknown }[] = [];
      const took = await app.until("the key", 120, async () => {
        keys = await app.api("KV namespace", "/keys");
        return keys.length > 0;
      });
      same(
        "The keys",
        keys.map(({ name, metadata }) => [name, metadata]),
        [[KEY, { by: "Zoë" }]],
      );
      return `The key and its metadata showed after ${took}.`;
    },
  },
];
