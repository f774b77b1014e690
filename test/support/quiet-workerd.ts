/** What workerd reports of the failures that tests provoke, such as a deferred foreign key's. */
const PROVOKED =
  /^(uncaught exception; .*(Durable Object was reset|constraints were violated)|exception = .*WebSocket peer disconnected)/s;

/** Vitest's pool copies workerd's own log to this process's output, and has no setting for it. */
export function quietWorkerd() {
  for (const stream of [process.stdout, process.stderr]) {
    const write = stream.write.bind(stream);
    stream.write = (text, ...rest) =>
      (typeof text === "string" && PROVOKED.test(text)) || write(text, ...rest);
  }
}
