import { Writable } from "node:stream";
import type { WriteStream } from "node:tty";
import { withoutBoundValues } from "../../core/runtime/describe-error.js";
import type { LogLevel } from "../../modules/logs/entry.js";

const METHODS = {
  debug: "debug",
  log: "info",
  info: "info",
  warn: "warn",
  error: "error",
} as const;

/** Every Node console writes to these two, and looks them up at each call. */
type NodeConsole = Console & { _stdout: WriteStream; _stderr: WriteStream };

/**
 * Passes all that `console` prints through `rewrite`. Returns the function that undoes it.
 * The tap is on the console's streams, so it also hears code that kept `console.log` in a variable
 * beforehand, as Hono's logger does.
 */
export function tapConsole(rewrite: (text: string, level: LogLevel) => string): () => void {
  const target = console as NodeConsole;
  const { _stdout, _stderr, debug, log, info, warn, error } = target;
  const original = { _stdout, _stderr, debug, log, info, warn, error };
  let calledLevel: LogLevel | undefined;

  const tap = (stream: WriteStream, usualLevel: LogLevel): WriteStream =>
    Object.assign(new Writable(), {
      isTTY: stream.isTTY,
      getColorDepth: stream.getColorDepth?.bind(stream),
      write: (text: string) =>
        stream.write(rewrite(text, calledLevel ?? usualLevel), (failure) => {
          // As `console` itself does, so that a closed pipe or a full disk is not fatal.
          if (failure && stream.listenerCount("error") === 0) stream.once("error", () => {});
        }),
    }) as unknown as WriteStream;

  target._stdout = tap(_stdout, "info");
  target._stderr = tap(_stderr, "error");
  for (const [method, level] of Object.entries(METHODS) as [keyof typeof METHODS, LogLevel][]) {
    target[method] = (...values: unknown[]) => {
      const outer = calledLevel;
      calledLevel = level;
      try {
        original[method](...values.map(withoutBoundValues));
      } finally {
        calledLevel = outer;
      }
    };
  }
  return () => void Object.assign(target, original);
}
