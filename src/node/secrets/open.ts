import type { SecretSource } from "../../platform.js";
import type { Project } from "../project.js";

export function openSecrets(_project: Project): SecretSource {
  return { get: (name) => process.env[name], names: () => [] };
}
