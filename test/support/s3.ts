import { spawn } from "node:child_process";
import { NODE_24, TOOLCHAIN } from "./node24.js";
import { OFFLINE } from "./offline.js";
import { atEnd, Running } from "./project.js";

export const S3_KEYS = { accessKeyId: "test-key-id", secretAccessKey: "test-secret-key" };

export const S3_SECRETS = {
  R2_ACCESS_KEY_ID: S3_KEYS.accessKeyId,
  R2_SECRET_ACCESS_KEY: S3_KEYS.secretAccessKey,
};

/** Starts miniflare 5, whose S3 endpoint checks signatures, with buckets `bucket-0` and up. */
export async function startS3(buckets = 1) {
  const r2Buckets = Array.from({ length: buckets }, (_, at) => [
    `B${at}`,
    { id: `bucket-${at}`, s3Credentials: S3_KEYS },
  ]);
  const options = {
    cf: false,
    host: "127.0.0.1",
    modules: true,
    script: "export default { fetch: () => new Response('Not S3') }",
    r2Buckets: Object.fromEntries(r2Buckets),
  };
  const script = `
    import { Miniflare, convertV4MiniflareOptions } from "miniflare";
    const server = new Miniflare(convertV4MiniflareOptions(${JSON.stringify(options)}));
    console.log("Listening on " + (await server.ready).origin);
    process.stdin.resume().on("end", () => server.dispose().then(() => process.exit()));`;
  const child = spawn(NODE_24, ["--input-type=module", "-e", script], {
    cwd: TOOLCHAIN,
    env: { ...process.env, ...OFFLINE },
  });
  const server = new Running(child);
  // Asked to end first, since killing it would orphan its workerd.
  atEnd(() => child.stdin.end() && server.exited);
  const [, origin] = await server.waitFor(/Listening on (\S+)\n/);
  return `${origin}/cdn-cgi/local/r2/s3`;
}
