/**
 * Sends what the app prints to stderr, so that it cannot mix with a command's data. Call it before
 * the app loads: secrets are masked by wrapping the stream that `console` has at that point.
 */
export function consoleToStderr(): void {
  Reflect.set(console, "_stdout", process.stderr);
}
