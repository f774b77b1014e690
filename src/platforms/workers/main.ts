// What `import "flingkit"` loads in workerd: the public API, connected to the Worker's bindings.
import { runtime } from "../../core/runtime/host.js";
import { guardCaches } from "./cache.js";
import { workersHost } from "./host.js";
import { maskConsole } from "./logs.js";

runtime.host ??= workersHost;
maskConsole();
guardCaches();

// The build writes it into the code, but some libraries look it up by a name that they compute.
const variables = globalThis.process?.env;
if (variables) variables.NODE_ENV ??= "production";

export * from "../../index.js";
