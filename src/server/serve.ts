import { resolvePort } from "../core/project/port.js";
import { logFailure } from "../core/runtime/failures.js";
import { log } from "../core/runtime/log.js";
import { connectByDefault, nodePlatform } from "../platforms/node/host.js";
import { defaultToProduction, exposeSettings } from "../platforms/node/secrets/environment.js";
import { startAppServer } from "./app-server.js";
import { loadGivenExport } from "./entry/entry.js";
import { HttpServer } from "./http-server.js";
import { listen, localUrl } from "./listen.js";
import { GRACE_MS } from "./services/service.js";

/**
 * Options of {@link serve}.
 * @example await serve({ host: "127.0.0.1", port: 8080 });
 */
export interface ServeOptions {
  /** The default export of the app's entry, which must be given if there is one other than `app`. */
  app?: object;
  /** Default: the `PORT` variable, else 3210. With 0, any free port. */
  port?: number;
  /** Default: every interface. */
  host?: string;
  /**
   * Whether the server looks after the process: it drains and exits on SIGTERM or SIGINT, and logs
   * an unhandled rejection instead of dying of it. Default: true.
   */
  manageProcess?: boolean;
}

/**
 * A server started by {@link serve}.
 * @example
 * const server = await serve({ port: 0 });
 * await fetch(server.url).finally(() => server.close());
 */
export interface RunningServer {
  /** Such as `http://localhost:3210`. */
  readonly url: string;
  /** What it listens on: `http://[::]:3210` or `http://0.0.0.0:3210` means every interface. */
  readonly address: string;
  readonly port: number;
  /** Stops listening, and waits up to 30 seconds for requests, jobs and `waitUntil` work. */
  close(): Promise<void>;
}

/**
 * Takes the port, runs pending migrations, then serves the registered app as `fling start` does.
 * If the port is in use it changes nothing. If a migration fails it rejects, with nothing listening.
 *
 * @example
 * import "./app.js";
 * const server = await serve({ port: 8080 });
 */
export async function serve(options: ServeOptions = {}): Promise<RunningServer> {
  const port = resolvePort(options.port);
  connectByDefault();
  const platform = nodePlatform();
  defaultToProduction();
  const late = exposeSettings(platform);
  if (late.length > 0) {
    log.warn(
      `The app loaded before process.env had ${late.join(", ")}, so a library may have missed it.\nStart it with \`node --import flingkit/register\`.`,
    );
  }
  loadGivenExport(platform.project, options.app, "serve");
  // The port comes first: if another server has it, that one's data must not change under it.
  const http = new HttpServer();
  const url = await listen(http.server, port, options.host).catch((error: unknown) => {
    http.abandon();
    throw error;
  });
  const server = await startAppServer({ platform, mode: "start" }, { http });

  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing ??= server.stop(GRACE_MS).finally(release);
    return closing;
  };
  const release = options.manageProcess === false ? undefined : manageProcess(close);
  return { url: localUrl(url).origin, address: url.origin, port: Number(url.port || 80), close };
}

/** Ties a server to the process's signals. Returns the function that undoes it. */
export function manageProcess(close: () => Promise<void>): () => void {
  // npm passes a terminal's Ctrl-C on a second time, so a repeat must not cut the drain short.
  const shutDown = (): void => void close().then(() => process.exit());
  const logRejection = (error: unknown): void =>
    logFailure("Unhandled rejection", error, { source: "uncaught" });
  process.on("SIGTERM", shutDown).on("SIGINT", shutDown).on("unhandledRejection", logRejection);
  return () => {
    process
      .off("SIGTERM", shutDown)
      .off("SIGINT", shutDown)
      .off("unhandledRejection", logRejection);
  };
}
