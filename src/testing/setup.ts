// Run by vitest ahead of each test file.
import { registerModuleHooks } from "../server/loader/module-hooks.js";
import "./sandbox.js";

// Packages are loaded by Node itself, where the plugin cannot see what they import.
registerModuleHooks();
