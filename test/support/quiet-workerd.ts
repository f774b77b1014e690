/** What workerd and Miniflare report of things that tests provoke on purpose. */
const PROVOKED = [
  /^uncaught exception; .*constraints were violated/s,
  /^exception = .*disconnected: (WebSocket peer disconnected|pump canceled)/,
  /^console warning; message = Called \.text\(\) on an HTTP body/,
  /^R2 error response does not contain the CF-R2-Error header/,
  /AssertionError: false == true.*at fetchSingleRange/s,
  // Vite, about a dependency's source maps.
  /Sourcemap for .* points to (a source file outside its package|missing source files)/,
];

/** Vitest's pool copies workerd's own log to this process's output, and has no setting for it. */
export function quietWorkerd() {
  for (const stream of [process.stdout, process.stderr]) {
    const write = stream.write.bind(stream);
    stream.write = (text, ...rest) =>
      (typeof text === "string" && PROVOKED.some((each) => each.test(text))) ||
      write(text, ...rest);
  }
}
