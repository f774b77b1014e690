// Runs the entry that the supervisor was given. `withAssets` knows a dev process by this file's path.
await import(process.argv[2] as string);
