// The public API without the ORM, connected to the surrounding project.
import { connectByDefault } from "./host.js";
import { watchMounts } from "./mounts.js";

connectByDefault();
watchMounts();

export * from "../../api.js";
