import { onTestFinished } from "vitest";
import { inWorkerd } from "./support.js";

const workers = "cloudflare:workers";
const env = inWorkerd ? (await import(/* @vite-ignore */ workers)).env : process.env;

/** Sets secrets where the runtime keeps them, until the test ends. */
export function setSecrets(values: Record<string, string>) {
  Object.assign(env, values);
  onTestFinished(() => {
    for (const name of Object.keys(values)) delete env[name];
  });
}
