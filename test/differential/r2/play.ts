// Runs inside workerd and on Node alike. Steps arrive as JSON, so other values come tagged.

async function hex(bytes) {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-1", bytes));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

function revive(value, state) {
  if (Array.isArray(value)) return value.map((each) => revive(each, state));
  if (typeof value !== "object" || value === null) return value;
  if ("$fill" in value) return new Uint8Array(value.size).fill(value.$fill);
  if ("$view" in value) return new DataView(new Uint8Array(value.$view).buffer, 1, 2);
  if ("$buffer" in value) return new Uint8Array(value.$buffer).buffer;
  if ("$blob" in value) return new Blob([value.$blob], { type: "text/x-ignored" });
  if ("$stream" in value) return new Response(revive(value.$stream, state)).body;
  if ("$headers" in value) return new Headers(revive(value.$headers, state));
  if ("$date" in value) return new Date(value.$date);
  if ("$uploaded" in value) return new Date(state.uploaded + value.$uploaded);
  if ("$httpDate" in value) return new Date(state.uploaded + value.$httpDate).toUTCString();
  if ("$part" in value) return state.parts[value.$part];
  return Object.fromEntries(Object.entries(value).map(([k, v]) => [k, revive(v, state)]));
}

const defined = (object) => Object.entries(object ?? {}).filter(([, v]) => v !== undefined);
const sorted = (object) => Object.fromEntries(defined(object).sort());

async function show(object) {
  if (!object) return null;
  const headers = new Headers();
  object.writeHttpMetadata(headers);
  const bytes = object.body && (await object.arrayBuffer());
  return {
    key: object.key,
    size: object.size,
    etag: object.etag,
    httpEtag: object.httpEtag,
    checksums: sorted(object.checksums.toJSON()),
    md5Bytes: object.checksums.md5?.byteLength,
    isFresh: Math.abs(Date.now() - object.uploaded.getTime()) < 120_000,
    httpMetadata: sorted(object.httpMetadata),
    headers: [...headers],
    customMetadata: sorted(object.customMetadata),
    range: sorted(object.range),
    content: bytes && (bytes.byteLength < 50 ? new TextDecoder().decode(bytes) : await hex(bytes)),
  };
}

const STEPS = {
  async put(bucket, state, ...args) {
    const object = await bucket.put(...args);
    if (object) state.uploaded = (await bucket.head(args[0])).uploaded.getTime();
    return show(object);
  },
  get: async (bucket, _, ...args) => show(await bucket.get(...args)),
  head: async (bucket, _, key) => show(await bucket.head(key)),
  delete: (bucket, _, keys) => bucket.delete(keys),
  /** Every page, so that cursors are compared by what they do. */
  async list(bucket, _, options) {
    const pages = [];
    for (let cursor: string | undefined; pages.length === 0 || cursor; ) {
      const page = await bucket.list({ ...options, cursor });
      const objects = await Promise.all(page.objects.map(show));
      pages.push({ objects, prefixes: page.delimitedPrefixes, truncated: page.truncated });
      cursor = page.cursor;
    }
    return pages;
  },
  async read(bucket, _, key, method) {
    const object = await bucket.get(key);
    const before = object.bodyUsed;
    const value = await object[method]();
    const again = await object.text().catch((error) => error.message);
    const shown = method === "blob" ? [value.type, await value.text()] : value;
    return {
      before,
      after: object.bodyUsed,
      again,
      value: method === "bytes" ? [...value] : shown,
    };
  },
  async copy(bucket, _, from, to) {
    return show(await bucket.put(to, (await bucket.get(from)).body));
  },
  async create(bucket, state, ...args) {
    const { key, uploadId } = await bucket.createMultipartUpload(...args);
    state.upload = bucket.resumeMultipartUpload(key, uploadId);
    return key;
  },
  async part(_, state, number, value) {
    state.parts[number] = await state.upload.uploadPart(number, value);
    return state.parts[number].partNumber;
  },
  keepReceipt(_, state, number, name) {
    state.parts[name] = state.parts[number];
  },
  complete: async (_, state, parts) => show(await state.upload.complete(parts)),
  abort: (_, state) => state.upload.abort(),
};

export async function play(bucket, steps) {
  const state = { uploaded: 0, parts: {} };
  const outcomes = [];
  for (const [name, ...args] of steps) {
    try {
      outcomes.push((await STEPS[name](bucket, state, ...revive(args, state))) ?? null);
    } catch (error) {
      outcomes.push({ error: `${error.name}: ${error.message}` });
    }
  }
  return JSON.parse(JSON.stringify(outcomes));
}
