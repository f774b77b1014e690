import { inspect } from "node:util";
import { countTasks, listTasks, retryTasks, type StoredTask } from "../../modules/tasks/manage.js";
import { kinds, localRunners } from "../../modules/tasks/registry.js";
import type { PageContext, Tools } from "../context.js";
import { link } from "../links.js";
import { clip, formatNumber, formatRelative } from "../ui/format.js";
import { Icon } from "../ui/icons.js";
import { Page } from "../ui/page.js";
import { Badge, Card, Empty, Live, Table, type Tone } from "../ui/parts.js";

const SHOWN_TASKS = 100;
const SHOWN_TEXT = 2000;
const TONES: Record<StoredTask["state"], Tone> = {
  waiting: "plain",
  running: "info",
  failed: "bad",
};
const STATES = ["waiting", "running", "failed"] as const;

const FIRST_TASK = `const greet = task("greet", z.string(), (name) => console.log(name));
await greet.enqueue("Ada");`;

export async function tasksPage(c: PageContext) {
  const { DB } = c.env.dashboard.platform;
  const [counts, tasks] = [await countTasks(DB), await listTasks(DB, { limit: SHOWN_TASKS })];
  const names = [...new Set([...kinds.keys(), ...counts.map(({ name }) => name)])];
  const countOf = (name: string, state: string): number =>
    counts.find((each) => each.name === name && each.state === state)?.count ?? 0;
  return c.render(
    <Page
      title="Tasks"
      lead="Background work that has not finished. A task that succeeds is removed."
    >
      <Live>
        <Card>
          {names.length === 0 ? (
            <Empty icon="play" title="No tasks yet" code={FIRST_TASK}>
              Register one in a module that the app imports.
            </Empty>
          ) : (
            <Table
              label="Kinds of task"
              columns={["Name", ["Waiting", "number"], ["Running", "number"], ["Failed", "number"]]}
            >
              {names.map((name) => (
                <tr>
                  <td>
                    {name} {!kinds.has(name) && <Badge tone="warn">no handler</Badge>}
                  </td>
                  {STATES.map((state) => (
                    <td class="number">{formatNumber(countOf(name, state))}</td>
                  ))}
                </tr>
              ))}
            </Table>
          )}
        </Card>
        {tasks.length > 0 && (
          <Card title="Failed tasks, and then the oldest">
            <Table
              label="Tasks"
              columns={["State", "Name", ["Attempts", "number optional"], "Payload", "Action"]}
            >
              {tasks.map((each) => (
                <TaskRow task={each} mask={c.env.mask} />
              ))}
            </Table>
          </Card>
        )}
      </Live>
    </Page>,
  );
}

export async function retryTask(c: PageContext) {
  const { platform } = c.env.dashboard;
  await retryTasks(platform.DB, [c.req.query("id") ?? ""]);
  localRunners.get(platform)?.();
  return c.redirect(link("/tasks"), 303);
}

function TaskRow({ task, mask }: { task: StoredTask; mask: Tools["mask"] }) {
  const { id, name, state, attempts, dueAt, payload, error } = task;
  return (
    <tr>
      <td>
        <Badge tone={TONES[state]}>{state}</Badge>{" "}
        {state !== "running" && <small>{formatRelative(dueAt)}</small>}
      </td>
      <td>{name}</td>
      <td class="number optional">{attempts}</td>
      <td class="wide">
        <pre>{clip(mask(inspect(payload, { depth: 5 })), SHOWN_TEXT)}</pre>
        {error && <pre class="error">{clip(mask(error), SHOWN_TEXT)}</pre>}
      </td>
      <td>
        {state !== "running" && (
          <form method="post" action={link("/tasks/retry", { id })}>
            <button type="submit" id={`retry-${id}`}>
              <Icon name="play" /> {attempts > 0 ? "Retry" : "Run now"}
            </button>
          </form>
        )}
      </td>
    </tr>
  );
}
