import { app, storage } from "flingkit";
import { expect, test } from "vitest";
import "./storage/suite.js";
import { inRequest } from "./storage/support.js";

test("the app serves a download with a name in any script, a range and HEAD", async () => {
  await storage.put("x/./named.html", "abcdef");
  const options = { responseContentDisposition: 'inline; filename="é.html"' };
  const { url } = await inRequest(() => storage.createDownloadUrl("x/./named.html", options));
  const part = await app.request(url, { headers: { range: "bytes=4-" } });
  expect([part.status, await part.text()]).toEqual([206, "ef"]);
  expect(Object.fromEntries((await app.request(url, { method: "HEAD" })).headers)).toMatchObject({
    "content-disposition": `inline; filename="_.html"; filename*=UTF-8''%C3%A9.html`,
    "content-security-policy": expect.stringContaining("sandbox"),
  });
});
