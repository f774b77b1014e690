import { FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { exposeSettings } from "../../platforms/node/secrets/environment.js";
import { openSecrets } from "../../platforms/node/secrets/open.js";
import { bindAssets } from "../assets/index.js";
import { addWorkersGlobals } from "./globals.js";

/** Sets up what an app expects to find as it loads. Gives the names that it put in `process.env`. */
export function prepareForApp(project: Project): string[] {
  addWorkersGlobals();
  bindAssets(project, "dev");
  const { vars } = project.config;
  try {
    return exposeSettings({ secrets: openSecrets(project), vars });
  } catch (error) {
    // A file that cannot be read is reported to whoever asks for a secret. A build needs none.
    if (error instanceof FlingError) return Object.keys(vars ?? {});
    throw error;
  }
}
