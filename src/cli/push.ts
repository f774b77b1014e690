import { Command, InvalidArgumentError, Option } from "commander";
import { codeOf, FlingError, messageOf } from "../core/errors.js";
import { currentIo } from "../core/project/io.js";
import { productionName } from "../core/runtime/invocation.js";
import { isSkipped } from "../modules/migrate/registry.js";
import {
  deploymentFile,
  queueFor,
  type Resource,
  resourceFor,
} from "../platforms/remote/deployment.js";
import { RESOURCE_OF } from "../platforms/remote/names.js";
import { SERVICES } from "../platforms/remote/resources.js";
import { bootLocally } from "../tools/push/boot.js";
import { nameSome } from "../tools/push/databases.js";
import { previewNotices } from "../tools/push/migrations.js";
import type { Operator } from "../tools/push/operator.js";
import { type Plan, planPush } from "../tools/push/plan.js";
import { push } from "../tools/push/push.js";
import { previewSecretUpload } from "../tools/push/secret-upload.js";
import { consoleToStderr, formatBytes, print, say } from "./output.js";
import { confirm, type YesFlag } from "./prompt.js";
import { assertEnvironmentIsClear, openWorkspace } from "./workspace.js";

/** Some accounts may still have this older limit, which is for a free plan. */
const FORMER_GZIP_LIMIT = 3 * 1024 * 1024;

interface Flags extends YesFlag {
  dryRun?: boolean;
  adopt?: boolean;
  boot: boolean;
  wait: number;
  replaceSecret?: string[];
  keepSecret?: string[];
  retry?: string;
}

export function command(): Command {
  return (
    new Command("push")
      .description("deploy the app to your Cloudflare account, and migrate its databases")
      .option("--dry-run", "make the checks that need no account, and print the plan")
      .option(
        "-y, --yes",
        "do not ask before dropping a table or a column, or leaving a resource behind",
      )
      .option("--adopt", "take over a Worker that already has the app's name, and its resources")
      .option("--no-boot", "do not try the Worker in local workerd first")
      .option(
        "--replace-secret <NAME...>",
        "upload these secrets over the ones that production has",
      )
      .option("--keep-secret <NAME...>", "leave these as they are, though they have changed here")
      .option("--retry <name>", "run an unfinished function migration again, from its start")
      .option("--wait <seconds>", "how long the new version may take to answer", parseSeconds, 120)
      // Accepted and ignored, since a push always goes to Cloudflare.
      .addOption(new Option("--prod").hideHelp())
      .action(async (flags: Flags) => {
        consoleToStderr();
        const { project, platform } = await openWorkspace({});
        assertEnvironmentIsClear(project);
        const choices = { replace: flags.replaceSecret ?? [], keep: flags.keepSecret ?? [] };
        const both = choices.keep.some((name) => choices.replace.includes(name));
        if (both) throw new FlingError("USAGE", "A secret cannot be both replaced and kept.");
        const plan = await planPush(project, platform.secrets, choices.replace, say);
        const { build, secrets } = plan;
        say(
          `Built a Worker of ${formatBytes(build.bytes)} (${formatBytes(build.gzipBytes)} gzipped).`,
        );
        if (build.gzipBytes > FORMER_GZIP_LIMIT)
          say("A free plan may refuse a Worker of over 3 MiB gzipped.");
        if (secrets.withheld.length > 0) say(`Never uploaded: ${secrets.withheld.join(", ")}.`);

        if (flags.dryRun) {
          const upload = await previewSecretUpload(plan, choices);
          for (const notice of upload.notices) say(notice);
          if (flags.boot) await bootIfPossible(plan);
          for (const notice of await previewNotices(plan)) say(notice);
          return printPlan(plan, [...upload.values.keys()]);
        }
        const url = await push(plan, operatorFor(plan, flags), {
          waitMs: flags.wait * 1000,
          boot: flags.boot,
          choices,
          retry: flags.retry,
        });
        say("Deployed.");
        print(url);
      })
  );
}

async function bootIfPossible(plan: Plan): Promise<void> {
  try {
    await bootLocally(plan, plan.inheritedSecrets, say);
  } catch (error) {
    if (codeOf(error) !== "WRANGLER_MISSING") throw error;
    say(`The Worker was not tried in local workerd. ${messageOf(error)}`);
  }
}

function parseSeconds(text: string): number {
  if (/^\d{1,5}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number of seconds.");
}

function operatorFor({ project }: Plan, { yes, adopt }: Flags): Operator {
  const list = (things: readonly string[]): string => new Intl.ListFormat("en-GB").format(things);
  return {
    say,
    confirmDrops: (things) =>
      confirm(`This deletes ${list(things)} in ${productionName()}, data included.`, { yes }),
    confirmChange: (consequence) => confirm(consequence, { yes }),
    // --yes is not enough to lose a live key, which Cloudflare cannot show again.
    async confirmReplacement(names) {
      const found = `The value here of ${list(names)} has changed since the last push.`;
      const keep = `add --keep-secret ${names.join(" ")}`;
      if (currentIo().stdin.isTTY)
        return confirm(
          `${found} This replaces the one in ${productionName()}, unless you ${keep}.`,
          {},
        );
      throw new FlingError("CONFIRMATION_NEEDED", found, {
        next: `To replace the one in ${productionName()}, add --replace-secret ${names.join(" ")}. To leave it, ${keep}.`,
      });
    },
    // --yes is not enough: a script that always passes it must not take over someone else's app.
    async confirmAdoption(things) {
      const found = `The account already has ${list(things)}, which ${deploymentFile(project)} does not show to be this app's.`;
      if (adopt || currentIo().stdin.isTTY) {
        return confirm(`${found} This app would take over, replacing any code there.`, {
          yes: adopt,
        });
      }
      throw new FlingError("NAME_TAKEN", found, {
        next: "Give this app another `name` in fling.config.ts, or add --adopt to take over.",
      });
    },
  };
}

function printPlan(plan: Plan, secrets: readonly string[]): void {
  const line = (label: string, items: readonly string[]): void => {
    if (items.length > 0) print(`${label.padEnd(13)} ${items.join(", ")}`);
  };
  line("Worker", [plan.worker]);
  const { project, deployment } = plan;
  const state = ({ name, id }: Resource): string => (id ? name : `${name} (new)`);
  for (const binding of plan.bindings) {
    const label = project.config.bindings?.[binding.kind] ? `${binding.name}: ` : "";
    line(SERVICES[RESOURCE_OF[binding.kind]].label, [
      label + state(resourceFor(project, deployment, binding)),
    ]);
  }
  for (const { feature } of plan.queues)
    line("Queue", [state(queueFor(project, deployment, feature))]);
  const { readReplication, wrangler } = project.config.cloudflare ?? {};
  if (readReplication !== undefined) line("Read replicas", [readReplication ? "on" : "off"]);
  line("For wrangler", Object.keys(wrangler ?? {}));
  line("Vars", Object.keys(project.config.vars ?? {}));
  for (const { databases, migrations } of plan.migrationSets) {
    const names = migrations.filter((each) => !isSkipped(each)).map(({ name }) => name);
    const where =
      databases.length > 1 || plan.migrationSets.length > 1 ? `${nameSome(databases)}: ` : "";
    if (names.length > 0) line("Migrations", [where + names.join(", ")]);
  }
  line(
    "Cron triggers",
    plan.build.config.triggers.crons.map((cron) => `"${cron}"`),
  );
  line("Secrets", [
    ...secrets,
    ...plan.inheritedSecrets.map((name) => `${name} (must be set in ${productionName()} already)`),
  ]);
  say(
    "The migrations ran on an empty database under D1's rules. Nothing was changed on Cloudflare.",
  );
}
