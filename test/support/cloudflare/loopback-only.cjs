// Preloaded into the CLI and wrangler, so that no mistake in a test can reach another machine.
const { appendFileSync } = require("node:fs");
const { Socket } = require("node:net");

const connect = Socket.prototype.connect;
Socket.prototype.connect = function (...args) {
  const [first, second] = args.flat();
  const host = (typeof first === "object" ? first.host : second) ?? "localhost";
  if (typeof host !== "string" || ["127.0.0.1", "::1", "localhost"].includes(host)) {
    return connect.apply(this, args);
  }
  appendFileSync(process.env.STRAY_CONNECTIONS, `${host}\n`);
  process.nextTick(() => this.destroy(new Error(`A test tried to connect to ${host}`)));
  return this;
};
