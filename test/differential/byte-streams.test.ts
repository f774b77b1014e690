import { expect, test } from "vitest";
import { TestProject } from "../support/project.js";
import { buildAndBoot } from "../support/workerd.js";

const APP = `
import { app } from "flingkit";
function filled({ readable, writable }, ...chunks) {
  const writer = writable.getWriter();
  for (const chunk of chunks) writer.write(chunk).catch(() => {});
  writer.close().catch(() => {});
  return readable;
}
const read = (stream) => new Response(stream).text().catch(({ name }) => name);
const headers = { "content-length": "4" };
const bytes = new Uint8Array([97, 98]);
app.get("/sent", () => new Response(filled(new FixedLengthStream(4n), bytes, bytes.buffer), { headers }));
app.get("/read", async ({ env, json }) => json([
  await read(filled(new IdentityTransformStream(), bytes, bytes)),
  await read(filled(new FixedLengthStream(1), bytes)),
  await read(filled(new FixedLengthStream(3), bytes)),
  (await env.BUCKET.put("a", filled(new FixedLengthStream(2), bytes))).size,
]));`;

test("FixedLengthStream and IdentityTransformStream act as in workerd", async () => {
  const project = new TestProject({ "src/index.ts": APP });
  for (const server of [await buildAndBoot(project), await project.serve()]) {
    const sent = await server.fetch("/sent", { headers: { "accept-encoding": "identity" } });
    expect([sent.headers.get("content-length"), await sent.text()]).toEqual(["4", "abab"]);
    const read = await (await server.fetch("/read")).json();
    expect(read).toEqual(["abab", "TypeError", "TypeError", 2]);
  }
});
