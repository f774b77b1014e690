// `node --import flingkit/register script.ts` loads a script as `fling start` loads an app.
import { findProjectRoot } from "../../core/project/paths.js";
import { loadProject } from "../../core/project/project.js";
import { prepareForApp } from "../workers/prepare.js";
import { enableTypeScript } from "./load-app.js";

await enableTypeScript(findProjectRoot());
prepareForApp(loadProject());
