// The thread that in-process.ts starts. Each message is a command, and is answered with its result.
import { Readable, Writable } from "node:stream";
import { parentPort } from "node:worker_threads";
import { run } from "../../dist/cli/run.js";

function sink(chunks) {
  return new Writable({
    write(chunk, _encoding, done) {
      chunks.push(Buffer.from(chunk));
      done();
    },
  });
}

// Such output would escape the assertions that nothing else was printed.
for (const stream of [process.stdout, process.stderr]) {
  stream.write = (text) => void Promise.reject(new Error(`A command bypassed its io: ${text}`));
}

parentPort.on("message", async ({ args, cwd, env, input }) => {
  // This thread's own copy, which is what a config file and `os.tmpdir()` read.
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);

  const [stdout, stderr] = [[], []];
  const code = await run(args, {
    cwd: () => cwd,
    env,
    stdin: Readable.from([Buffer.from(input ?? "")], { objectMode: false }),
    stdout: sink(stdout),
    stderr: sink(stderr),
  });
  parentPort.postMessage({ code, stdout: Buffer.concat(stdout), stderr: Buffer.concat(stderr) });
});
