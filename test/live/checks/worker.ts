import { type Check, NotChecked, same } from "../check.js";
import { FULL_PATIENCE_SECONDS } from "../options.js";

const AGENT = "Cloudflare-Workers";

export const WORKER: Check[] = [
  {
    name: "assets: routed as on Node",
    async run(app) {
      const moved = await app.fetch("/page.html", { redirect: "manual" });
      same("/page.html", [moved.status, moved.headers.get("location")], [307, "/page"]);
      same("/page", await (await app.fetch("/page")).text(), "<h1>live</h1>\n");
      return "/page.html led to /page, which gave the file.";
    },
  },
  {
    name: "requests: the signal fires when the client leaves",
    async run(app) {
      await app.hangUp();
      const took = await app.until("the signal", 60, async () => {
        return (await app.sql("select 1 from counter where name = 'left'")).length > 0;
      });
      return `With enable_request_signal, the Worker knew after ${took}.`;
    },
  },
  {
    name: "cache: flingkit's put replaces Cloudflare's",
    async run(app) {
      same("Whether each passed it over", await app.probe("cache"), [true, true]);
      return "The default cache and a named one passed over a response with Vary.";
    },
  },
  {
    name: "search: D1 has the options of FTS5 that an index uses",
    async run(app) {
      same("The rows that were found", await app.probe("search"), ["pl", "cn", ""]);
      return "Indexes of words and of substrings followed an insert and a delete.";
    },
  },
  {
    name: "kv: a stream that fails stores nothing",
    needs: ["KV namespace"],
    async run(app) {
      same("The error and the value", await app.probe("kv-broken-stream"), [
        "Error: It broke",
        null,
      ]);
      return "The binding's own put was replaced, and failed with the stream's error.";
    },
  },
  {
    name: "logs: a stored line is found, with its secret masked",
    async run(app) {
      const text = crypto.randomUUID();
      await app.probe(`log-secret?text=${text}`);
      let entries: { level: string; message: string }[] = [];
      const took = await app.until("the line", 300, async () => {
        const { ok, stdout, stderr } = await app.start([
          "logs",
          "--prod",
          "--json",
          "--search",
          text,
        ]).ended;
        if (/Workers Observability/.test(stderr) && !ok) throw new NotChecked(stderr);
        if (!ok) throw new Error(stderr);
        entries = JSON.parse(stdout);
        return entries.length > 0;
      });
      same(
        "The entries",
        entries.map(({ level, message }) => [level, message]),
        [["warn", `${text} [secret PROBE_KEY]`]],
      );
      return `\`logs --prod\` showed it once, with its level, after ${took}.`;
    },
  },
  {
    name: "logs: a tail follows",
    async run(app) {
      const text = crypto.randomUUID();
      const { child, output, ended } = app.start(["logs", "--prod", "--follow", "--limit", "0"]);
      try {
        const took = await app.until("a line", 120, async () => {
          if (child.exitCode !== null) throw new Error(`The command ended: ${output.stderr}`);
          await app.probe(`log?text=${text}`);
          return output.stdout.includes(text);
        });
        return `\`logs --prod --follow\` showed a line after ${took}.`;
      } finally {
        child.kill();
        await ended;
      }
    },
  },
  {
    name: "cron: a ticket runs a job",
    async run(app) {
      const { stdout } = await app.fling([
        "cron",
        "trigger",
        "tick",
        "--force",
        "--prod",
        "--json",
      ]);
      same("The job's result", JSON.parse(stdout).result, AGENT);
      return "`cron trigger --prod` ran it in the Worker.";
    },
  },
];

/** It closes the app's only address, so it comes last. */
export const CLOSED_ADDRESS: Check = {
  name: "push: the API says whether workers.dev is on",
  async run(app) {
    const isOn = async (): Promise<boolean> =>
      (await app.api<{ enabled: boolean }>("Worker", "/subdomain")).enabled;
    const before = await isOn();
    await app.api("Worker", "/subdomain", { method: "POST", json: { enabled: false } });
    same("Before and after it is turned off", [before, await isOn()], [true, false]);
    return "It was on after the pushes, and off as soon as it had been turned off.";
  },
};

export const SCHEDULE: Check = {
  name: "cron: the schedule fires",
  async run(app) {
    const { schedules } = await app.api<{ schedules: { cron: string }[] }>("Worker", "/schedules");
    same(
      "The triggers",
      schedules.map(({ cron }) => cron),
      ["* * * * *"],
    );
    const took = await app.until("a scheduled run", FULL_PATIENCE_SECONDS, async () => {
      const { stdout } = await app.fling(["cron", "history", "tick", "--prod", "--json"]);
      const runs: { trigger: string; result: unknown }[] = JSON.parse(stdout);
      return runs.some(({ trigger, result }) => trigger === "schedule" && result === AGENT);
    });
    return `The history had a scheduled run after a further ${took}.`;
  },
};
