// Runs on Node and inside workerd. Steps arrive as JSON, so other values travel as { $: kind }.

const streamOf = (chunks: unknown[], failure?: Error) =>
  new ReadableStream({
    pull(controller) {
      if (chunks.length > 0) controller.enqueue(chunks.shift());
      else if (failure) controller.error(failure);
      else controller.close();
    },
  });

const SPECIAL = {
  undefined: () => undefined,
  number: (text) => Number(text),
  repeat: ([text, times]) => text.repeat(times),
  bytes: (bytes) => new Uint8Array(bytes),
  buffer: (bytes) => new Uint8Array(bytes).buffer,
  view: (bytes) => new DataView(new Uint8Array(bytes).buffer, 1, 2),
  zeros: (size) => new Uint8Array(size),
  blob: (text) => new Blob([text]),
  stream: (chunks) => streamOf(revive(chunks)),
  broken: (chunks) => streamOf(revive(chunks), new Error("The upload broke")),
  in: (seconds) => Math.floor(Date.now() / 1000) + seconds,
};

function revive(value) {
  if (Array.isArray(value)) return value.map(revive);
  if (value === null || typeof value !== "object") return value;
  if (value.$) return SPECIAL[value.$](value.of);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, revive(each)]));
}

async function describe(value) {
  if (value === undefined) return "(undefined)";
  if (typeof value === "string" && value.length > 2000) return `(${value.length} characters)`;
  if (value === null || typeof value !== "object") return value;
  if (value instanceof ArrayBuffer) return { buffer: [...new Uint8Array(value)] };
  if (value instanceof ReadableStream) {
    return { stream: await describe(await new Response(value).arrayBuffer()) };
  }
  if (value instanceof Map) return { map: await describe(Object.fromEntries(value)) };
  if (Array.isArray(value)) return Promise.all(value.map(describe));
  const described = {};
  for (const [key, each] of Object.entries(value)) {
    if (key === "cursor") described[key] = typeof each;
    else if (key === "expiration") described[key] = minutesUntil(each);
    else described[key] = await describe(each);
  }
  return described;
}

const minutesUntil = (time: number) => Math.round((time - Date.now() / 1000) / 60);

/** The outcome of each `[method, ...arguments]`. A cursor of "next" continues the last listing. */
export async function play(namespace, steps) {
  const outcomes = [];
  let cursor: string | undefined;
  for (const [method, ...args] of revive(steps)) {
    if (args[0]?.cursor === "next") args[0].cursor = cursor;
    try {
      const result = await namespace[method](...args);
      if (method === "list") cursor = result.cursor;
      outcomes.push(await describe(result));
    } catch (error) {
      // The engines word JSON's errors differently, and the two runs see different clocks.
      const message = error.name === "SyntaxError" ? "" : error.message;
      outcomes.push(`${error.name}: ${message.replace(/expiration of \d{10}/, "expiration of T")}`);
    }
  }
  return outcomes;
}
