export { type DefinedSecrets, type Secrets, secrets } from "./secrets.js";
