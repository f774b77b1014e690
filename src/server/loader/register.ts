// `node --import flingkit/register script.ts` loads a script as `fling start` loads an app.
import { findProjectRoot } from "../../core/project/paths.js";
import { loadProject } from "../../core/project/project.js";
import { maskCrashes } from "../logs/capture.js";
import { prepareForApp } from "../workers/prepare.js";
import { enableTypeScript } from "./load-app.js";

maskCrashes();
await enableTypeScript(findProjectRoot());
prepareForApp(loadProject());
