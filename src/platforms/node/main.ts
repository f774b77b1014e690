// What `import "flingkit"` loads on Node: the public API, connected to the surrounding project.
import { connectByDefault } from "./host.js";

connectByDefault();

export * from "../../index.js";
