import { accountIdSchema } from "../../../core/config/cloudflare.js";
import { FlingError } from "../../../core/errors.js";
import { currentIo } from "../../../core/project/io.js";
import type { Project } from "../../../core/project/project.js";
import { check } from "../../../core/runtime/check.js";
import { deploymentFile } from "../deployment.js";
import { CloudflareApi } from "./client.js";
import { type Credentials, readCredentials } from "./login.js";
import type { AccountInfo } from "./shapes.js";

/** A Cloudflare account that we are logged in to. */
export interface Account {
  readonly id: string;
  readonly credentials: Credentials;
  /** Its paths are relative to the account. */
  readonly api: CloudflareApi;
}

/** Logs in to the account that the app is deployed to, else the one chosen, else the only one. */
export async function openAccount(project: Project, deployedTo?: string): Promise<Account> {
  const chosen = project.config.cloudflare?.accountId ?? fromEnvironment();
  if (deployedTo && chosen && chosen !== deployedTo) {
    throw new FlingError(
      "ACCOUNT_MISMATCH",
      `The app is deployed to the account ${deployedTo}, but the settings name ${chosen}.`,
      {
        next: `Correct CLOUDFLARE_ACCOUNT_ID or cloudflare.accountId. To start afresh in the other account, delete ${deploymentFile(project)}.`,
      },
    );
  }
  const credentials = await readCredentials(project);
  let renewal: Promise<Credentials> | undefined;
  // Requests that fail together share one renewal, since a refresh token works only once.
  const renew = (): Promise<Credentials> => {
    renewal ??= readCredentials(project).finally(() => {
      renewal = undefined;
    });
    return renewal;
  };
  const id = deployedTo ?? chosen ?? (await onlyAccount(new CloudflareApi("", credentials, renew)));
  return { id, credentials, api: new CloudflareApi(`/accounts/${id}`, credentials, renew) };
}

function fromEnvironment(): string | undefined {
  const id = currentIo().env.CLOUDFLARE_ACCOUNT_ID?.trim();
  if (!id) return undefined;
  return check(accountIdSchema, id, { code: "ACCOUNT_UNKNOWN", subject: "CLOUDFLARE_ACCOUNT_ID" });
}

async function onlyAccount(api: CloudflareApi): Promise<string> {
  const next = "Set CLOUDFLARE_ACCOUNT_ID, or cloudflare.accountId in fling.config.ts.";
  const accounts = await api.list<AccountInfo>("/accounts", next);
  if (accounts[0] && accounts.length === 1) return accounts[0].id;
  const lines = accounts.map(({ id, name }) => `  ${id}  ${name}`);
  const problem =
    accounts.length === 0
      ? "Your Cloudflare credentials do not say which account they are for."
      : ["Your Cloudflare login has several accounts:", ...lines].join("\n");
  throw new FlingError("ACCOUNT_UNKNOWN", problem, { next });
}
