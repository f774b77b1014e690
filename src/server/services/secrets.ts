import { codeOf, messageOf } from "../../core/errors.js";
import { assertSecrets } from "../../modules/secrets/declared.js";
import type { Service } from "./service.js";

/** Keeps a server from starting without its secrets. Under `dev`, the rest of the app may run. */
export const secretsService: Service = ({ platform, mode }) => {
  try {
    assertSecrets(platform.secrets);
  } catch (error) {
    if (mode === "start" || codeOf(error) !== "SECRETS_INVALID") throw error;
    console.warn(messageOf(error));
  }
  return undefined;
};
