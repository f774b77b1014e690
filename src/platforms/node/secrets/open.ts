import type { Project } from "../../../core/project/project.js";
import { declared } from "../../../modules/secrets/declared.js";
import type { TracedSecretSource } from "../../../modules/secrets/list.js";
import { nameProblem, settingWithName } from "../../../modules/secrets/names.js";
import { configuredNames } from "./configured-names.js";
import { inheritedVariable } from "./environment.js";
import { readStoredSecrets } from "./file.js";

/**
 * The environment over the project's file, which is read once, on first use. Of the environment,
 * `names` gives only what the app has declared or read.
 */
export function openSecrets(project: Project): TracedSecretSource {
  const readFromEnvironment = new Set<string>();
  const owners = configuredNames(project.config);
  let cached: Map<string, string> | undefined;
  const stored = (): Map<string, string> => {
    cached ??= readStoredSecrets(project);
    return cached;
  };

  return {
    get(name) {
      // A var is in the environment too, and would be masked from then on.
      if (settingWithName(name, owners)) return stored().get(name);
      const value = fromEnvironment(name);
      if (value !== undefined) readFromEnvironment.add(name);
      return value ?? stored().get(name);
    },
    names() {
      const inUse = [...declared.keys(), ...readFromEnvironment].filter(fromEnvironment);
      return [...new Set([...stored().keys(), ...inUse])];
    },
    originOf(name) {
      if (fromEnvironment(name)) return "environment";
      return stored().has(name) ? "file" : undefined;
    },
  };
}

/** An empty variable counts as unset: that is how Compose and CI systems pass on a missing one. */
export function fromEnvironment(name: string): string | undefined {
  return nameProblem(name) ? undefined : inheritedVariable(name) || undefined;
}
