import { Console } from "node:console";

/** Sends what the app prints to stderr, so that it cannot mix with a command's data. */
export function consoleToStderr(): void {
  Object.assign(console, new Console(process.stderr));
}
