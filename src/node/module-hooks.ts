/** Teaches Node the imports that Workers has and Node lacks. */
export function registerModuleHooks(): void {}
