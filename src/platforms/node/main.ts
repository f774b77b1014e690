// What `import "flingkit"` loads on Node: the public API, connected to the surrounding project.
import { connectByDefault } from "./host.js";
import { watchMounts } from "./mounts.js";

connectByDefault();
watchMounts();

export * from "../../index.js";
