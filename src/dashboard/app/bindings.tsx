import { BINDING_KINDS } from "../../core/bindings/names.js";
import { localBindings } from "../../platforms/node/names/stored.js";
import type { PageContext } from "../context.js";
import { link } from "../links.js";
import { clip } from "../ui/format.js";
import { Page } from "../ui/page.js";
import { Card, Empty, Notice, Table } from "../ui/parts.js";

const SHOWN_VALUE = 4000;

const GROUPS = {
  d1: { title: "Databases", page: "/tables" },
  r2: { title: "Buckets", page: "/files" },
  kv: { title: "KV namespaces", page: "/kv" },
};

export function bindingsPage(c: PageContext) {
  const { project, bindings } = c.env.dashboard.platform;
  const vars = Object.entries(project.config.vars ?? {});
  const unlisted = localBindings(project).slice(bindings.all.length);
  return c.render(
    <Page title="Bindings" lead="The vars and resources that fling.config.ts puts on c.env.">
      {unlisted.length > 0 && (
        <Notice tone="warn">
          The config no longer lists {unlisted.map(({ name }) => name).join(", ")}. That data is
          kept, and backed up.
        </Notice>
      )}
      <Card title="Vars">
        {vars.length > 0 ? (
          <Table label="Vars" columns={["Name", "Value"]}>
            {vars.map(([name, value]) => (
              <tr>
                <td class="name mono">{name}</td>
                <td class="wide mono">{clip(c.env.mask(JSON.stringify(value)), SHOWN_VALUE)}</td>
              </tr>
            ))}
          </Table>
        ) : (
          <Empty icon="plug" title="No vars yet" code='vars: { GREETING: "Hello" }'>
            Add settings that are not secret to <code>fling.config.ts</code>.
          </Empty>
        )}
      </Card>
      {BINDING_KINDS.map((kind) => (
        <Card title={GROUPS[kind].title}>
          <div class="padded toolbar">
            {bindings.ofKind(kind).map(({ name }) => (
              <a class="button" href={link(GROUPS[kind].page, { binding: name })}>
                {name}
              </a>
            ))}
          </div>
        </Card>
      ))}
    </Page>,
  );
}
