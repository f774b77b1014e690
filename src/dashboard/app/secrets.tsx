import { listSecrets, type SecretInfo } from "../../modules/secrets/list.js";
import type { PageContext } from "../context.js";
import { Page } from "../ui/page.js";
import { Badge, Card, Empty, Live, Table, type Tone } from "../ui/parts.js";

const TONES: Record<SecretInfo["status"], Tone> = {
  set: "good",
  unset: "plain",
  missing: "bad",
  invalid: "bad",
};

export function secretsPage(c: PageContext) {
  const secrets = listSecrets(c.env.dashboard.platform.secrets);
  return c.render(
    <Page title="Secrets" lead="Names only. The dashboard never shows a value.">
      <Live>
        <Card>
          {secrets.length > 0 ? (
            <Table label="Secrets" columns={["Name", "Status", ["Source", "optional"], "Note"]}>
              {secrets.map((secret) => (
                <tr>
                  <td class="name mono">{secret.name}</td>
                  <td>
                    <Badge tone={TONES[secret.status]}>{secret.status}</Badge>
                  </td>
                  <td class="optional muted">{secret.source ?? "–"}</td>
                  <td class="wide muted">
                    <Advice {...secret} reason={secret.reason && c.env.mask(secret.reason)} />
                  </td>
                </tr>
              ))}
            </Table>
          ) : (
            <Empty icon="lock" title="No secrets yet" code="npx fling secret set API_KEY">
              Set one, and declare it with <code>secrets.define()</code> to have it checked.
            </Empty>
          )}
        </Card>
      </Live>
    </Page>,
  );
}

function Advice({ name, status, declared, reason }: SecretInfo) {
  if (status === "set")
    return <>{declared ? "Declared by the app." : "Not declared by the app."}</>;
  const problem = reason ?? (status === "unset" ? "Optional" : "Required");
  return (
    <>
      {problem.replace(/\.$/, "")}. Run <code>fling secret set {name}</code>
    </>
  );
}
