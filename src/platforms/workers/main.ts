// What `import "flingkit"` loads in workerd: the public API, connected to the Worker's bindings.
import { runtime } from "../../core/runtime/host.js";
import { workersHost } from "./host.js";

runtime.host ??= workersHost;

export * from "../../index.js";
