/** Runs steps against a `caches` global, on Node or in workerd, and describes each result. */
export async function play(_binding, { name, steps }) {
  const cache = await caches.open(name);
  const results = [];
  for (const step of steps) {
    results.push(await run(cache, step).catch((error) => `${error.name}: ${error.message}`));
  }
  return results;
}

async function run(named, { call, url = "https://app.test/a", init, options, response, ...step }) {
  const cache = step.in === "default" ? caches.default : step.in === "caches" ? caches : named;
  const key = init ? new Request(url, init) : url;
  if (call === "put") {
    const { body = "0123456789", streamed, used, ...rest } = response;
    const empty = [204, 304].includes(rest.status);
    const given = new Response(empty ? null : streamed ? new Blob([body]).stream() : body, rest);
    if (used) await given.text();
    await cache.put(key, given);
    return { bodyUsed: given.bodyUsed };
  }
  const result = await cache[call](key, options);
  if (step.change) result.headers.set("x", "y");
  return result instanceof Response ? describe(result) : (result ?? null);
}

async function describe(response) {
  const { date, age, ...headers } = Object.fromEntries(response.headers);
  // How a body is framed depends on the hop between workerd and its simulated cache.
  delete headers["transfer-encoding"];
  if (response.status === 304 || response.status === 416) delete headers["content-length"];
  const boundary = /boundary=(.*)/.exec(headers["content-type"] ?? "")?.[1];
  if (boundary) delete headers["content-length"];
  const { status, statusText } = response;
  const dated = [date, age].map(Boolean);
  const text = JSON.stringify({ status, statusText, headers, dated, body: await response.text() });
  return JSON.parse(boundary ? text.replaceAll(boundary, "BOUNDARY") : text);
}
