import { FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import {
  exposeSecrets,
  exposeVars,
  inheritedVariable,
  varText,
} from "../../platforms/node/secrets/environment.js";
import { openSecrets } from "../../platforms/node/secrets/open.js";
import { bindAssets } from "../assets/index.js";
import { addWorkersGlobals } from "./globals.js";

/** Whoever set such a variable expects it to win, as it does over a secret. */
function warnOfOverruledVariables({ config }: Project): void {
  for (const [name, value] of Object.entries(config.vars ?? {})) {
    const inherited = inheritedVariable(name);
    if (!inherited || inherited === varText(value)) continue;
    console.warn(
      `${name} in the environment is ignored, since \`vars\` in fling.config.ts sets it.`,
    );
  }
}

/** Sets up what an app expects to find as it loads. Gives the secrets that it put in `process.env`. */
export function prepareForApp(project: Project): string[] {
  addWorkersGlobals();
  bindAssets(project, "dev");
  warnOfOverruledVariables(project);
  exposeVars(project.config.vars);
  try {
    return exposeSecrets(openSecrets(project));
  } catch (error) {
    // A file that cannot be read is reported to whoever asks for a secret. A build needs none.
    if (error instanceof FlingError) return [];
    throw error;
  }
}
