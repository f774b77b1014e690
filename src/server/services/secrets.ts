import { codeOf, messageOf } from "../../core/errors.js";
import { log } from "../../core/runtime/log.js";
import { assertSecrets, declared } from "../../modules/secrets/declared.js";
import { assertNameFree } from "../../modules/secrets/names.js";
import { s3ConfigOf } from "../../platforms/node/r2/open.js";
import { locateS3 } from "../../platforms/s3/open.js";
import type { Service } from "./service.js";

/** Keeps a server from starting without its secrets. Under `dev`, it only warns. */
export const secretsService: Service = ({ platform, mode }) => {
  for (const name of [...platform.secrets.names(), ...declared.keys()])
    assertNameFree(name, platform);
  try {
    assertSecrets(platform.secrets);
  } catch (error) {
    if (mode === "start" || codeOf(error) !== "SECRETS_INVALID") throw error;
    log.warn(messageOf(error));
  }
  // Missing keys stop the start, not the first upload.
  const s3 = s3ConfigOf(platform);
  if (s3) locateS3(s3, platform.secrets);
  return undefined;
};
