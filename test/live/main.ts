// `npm run test:live`: holds what flingkit assumes of Cloudflare against a real account.
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../src/core/errors.js";
import { formatTable, runChecks } from "./check.js";
import { CHECKS, FIRST_PUSH } from "./checks/index.js";
import { LiveApp } from "./live-app.js";
import { type Options, readOptions } from "./options.js";
import { deleteAll, type Kind, survey } from "./resources.js";

/** Long enough for a request that was under way at Ctrl-C to have taken effect. */
const SETTLE_MS = 3000;

const say = (text: string): void => console.error(text);

async function main(options: Options): Promise<boolean> {
  const interrupt = new AbortController();
  // Every signal is caught, not just the first: npm passes on the one that the terminal has sent.
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => interrupt.abort());
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

  const name = options.cleanUp ?? `fling-live-${randomBytes(6).toString("hex")}`;
  const { usable, refused, present } = await survey(options.api, name);
  if (options.cleanUp) {
    for (const [kind, reason] of refused) say(`Could not look for its ${kind}: ${reason}`);
    return cleanUp(options, name, usable);
  }
  if (present.length > 0) throw new Error(`The account already has ${present.join(", ")}.`);

  say(`Testing with the app ${name}. If this process is killed, delete it with:`);
  say(`  ${cleanUpCommand(name)}`);
  const app = new LiveApp(name, options, refused, interrupt.signal);
  let passed = false;
  try {
    const chosen = CHECKS.filter((check) => options.only.test(check.name));
    const rows = await runChecks(app, FIRST_PUSH, chosen, say);
    console.log(formatTable(rows));
    passed = rows.every(({ result }) => result !== "fail") && !interrupt.signal.aborted;
  } finally {
    say("Deleting what was made…");
    await app.close().catch((error: unknown) => say(messageOf(error)));
    if (interrupt.signal.aborted) await sleep(SETTLE_MS);
    if (app.hasToken && !usable.includes("API token")) usable.push("API token");
    passed = (await cleanUp(options, name, usable)) && passed;
  }
  return passed;
}

async function cleanUp({ api }: Options, name: string, kinds: readonly Kind[]): Promise<boolean> {
  const left = await deleteAll(api, name, kinds, say);
  if (left.length === 0) console.log(`Nothing of ${name} is left.`);
  else console.log(["NOT DELETED:", ...left, `Try again with: ${cleanUpCommand(name)}`].join("\n"));
  return left.length === 0;
}

function cleanUpCommand(name: string): string {
  return `npm run test:live -- --on-my-account --clean-up ${name}`;
}

try {
  const options = readOptions(process.argv.slice(2), process.env);
  if (!CHECKS.some(({ name }) => options.only.test(name))) {
    throw new Error(`--only matches none of:\n${CHECKS.map(({ name }) => name).join("\n")}`);
  }
  process.exitCode = (await main(options)) ? 0 : 1;
} catch (error) {
  say(messageOf(error));
  process.exitCode = 1;
}
