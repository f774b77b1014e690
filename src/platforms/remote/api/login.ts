import { messageOf } from "../../../core/errors.js";
import { currentIo } from "../../../core/project/io.js";
import type { Project } from "../../../core/project/project.js";
import { withScratchFolder } from "../../../core/project/scratch.js";
import { runWrangler } from "../wrangler.js";
import { notLoggedIn } from "./errors.js";

/** As `wrangler auth token --json` prints them. */
export type Credentials =
  { type: "api_token" | "oauth"; token: string } | { type: "api_key"; key: string; email: string };

/** `CLOUDFLARE_API_TOKEN`, else whatever wrangler is logged in with, which this renews if need be. */
export async function readCredentials(project: Project): Promise<Credentials> {
  const token = currentIo().env.CLOUDFLARE_API_TOKEN?.trim();
  if (token) return { type: "api_token", token };
  // wrangler copies all that it prints to a log file, so this run's log is thrown away.
  const output = await withScratchFolder("login", (logs) =>
    runWrangler(project, ["auth", "token", "--json"], { env: { WRANGLER_LOG_PATH: logs } }),
  ).catch((error: unknown) => {
    throw /not logged in/i.test(messageOf(error))
      ? notLoggedIn("You are not logged in to Cloudflare.", error)
      : error;
  });
  try {
    return JSON.parse(output.slice(output.indexOf("{"), output.lastIndexOf("}") + 1));
  } catch {
    // The parser's error would quote the token.
    throw notLoggedIn("wrangler did not give its credentials.");
  }
}

export function authHeaders(credentials: Credentials): Record<string, string> {
  return credentials.type === "api_key"
    ? { "x-auth-key": credentials.key, "x-auth-email": credentials.email }
    : { authorization: `Bearer ${credentials.token}` };
}

export function secretOf(credentials: Credentials): string {
  return credentials.type === "api_key" ? credentials.key : credentials.token;
}
