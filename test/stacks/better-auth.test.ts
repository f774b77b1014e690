import { createHmac } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { onBothRuntimes, postJson, stack } from "../support/stack.js";

const ORIGIN = "http://127.0.0.1";
const SECRETS = {
  BETTER_AUTH_SECRET: "q7Lw0Zr4Xv9Tb2Ny6Hc8Jd1Mf5Kg3Ps-uAeE",
  BETTER_AUTH_URL: ORIGIN,
};

const project = stack("better-auth", ["better-auth"]);
// Makes the last write of a sign-up fail, to show that the earlier ones are undone.
project.write({
  "migrations/0002_fault.sql": `create trigger fault before insert on session
    when new.userAgent = 'faulty' begin select raise(abort, 'no session'); end;`,
});

beforeAll(async () => {
  const pairs = Object.entries(SECRETS).map((pair) => pair.join("="));
  expect((await project.fling(["secret", "set", ...pairs])).code).toBe(0);
});

onBothRuntimes(
  project,
  (server) => {
    const post = (path, body, headers = {}) =>
      postJson(server, `/api/auth/${path}`, body, { origin: ORIGIN, ...headers });
    const person = (name) => ({ name, email: `${name}@example.com`, password: "correct horse" });

    test("a user signs up, gets a cookie signed with the secret, and signs out", async () => {
      const signedUp = await post("sign-up/email", person("ada"));
      expect(signedUp.status).toBe(200);
      const [cookie] = signedUp.headers.getSetCookie()[0].split(";");
      const [token, signature] = decodeURIComponent(cookie.split("=")[1]).split(".");
      expect(signature).toBe(
        createHmac("sha256", SECRETS.BETTER_AUTH_SECRET).update(token).digest("base64"),
      );

      const me = () => server.fetch("/api/me", { headers: { cookie } });
      expect(await (await me()).json()).toEqual({ name: "ada" });
      expect((await post("sign-out", {}, { cookie })).status).toBe(200);
      expect((await me()).status).toBe(401);
      expect((await post("sign-in/email", person("ada"))).status).toBe(200);
    });

    test("a sign-up that fails half-way leaves no user behind", async () => {
      const failed = await post("sign-up/email", person("bob"), { "user-agent": "faulty" });
      expect(failed.ok).toBe(false);
      expect((await post("sign-up/email", person("bob"))).status).toBe(200);
    });
  },
  SECRETS,
);
