// One run of the app under `fling dev --workerd`: it builds the Worker, and passes connections on to it.
import { connect as dial, type Socket } from "node:net";
import { join } from "node:path";
import { wranglerBindings } from "../core/config/wrangler.js";
import { findProjectRoot, stateDirOf, WORKERD_FOLDER } from "../core/project/paths.js";
import type { Project } from "../core/project/project.js";
import { connect } from "../platforms/node/host.js";
import { assetSettings } from "../server/assets/settings.js";
import { reportInput, runUnderSupervisor, stopProcess } from "../server/dev/app-process.js";
import { isInstalled } from "../server/loader/tsconfig.js";
import { buildWorker } from "../tools/build/build.js";
import { checkSchemaForBuild } from "../tools/build/check-schema.js";
import { chooseSecrets } from "../tools/push/secrets.js";
import { workerdDeployment } from "../tools/workerd/local-buckets.js";
import { checkWorkerdNames } from "../tools/workerd/local-names.js";
import { LocalWorkerd } from "../tools/workerd/local-workerd.js";
import { say } from "./output.js";

const root = findProjectRoot();
const workerd = new LocalWorkerd(root, join(stateDirOf(root), WORKERD_FOLDER), (line) => {
  // That line has workerd's own port, which changes with each reload.
  if (!line.includes("] Ready on http")) say(line);
});

runUnderSupervisor(async (project) => {
  const { secrets: local } = connect(project);
  checkWorkerdNames(project);
  const { directory } = assetSettings(project);
  if (directory) reportInput(directory);
  const { configPath, sources } = await buildWorker(withoutRoutes(project), {
    folder: WORKERD_FOLDER,
    record: workerdDeployment(project),
    check: () => checkSchemaForBuild(project, say),
  });
  for (const source of sources) if (!isInstalled(source)) reportInput(source);

  // Without S3 keys, so that a presigned URL leads to the local bucket and not to production's.
  const secrets = [...chooseSecrets(project, local, true).values];
  const isOnline = wranglerBindings(project.config.cloudflare?.wrangler).some(
    (each) => each.isRemote,
  );
  const url = await workerd
    .boot({ configPath, secrets, purpose: isOnline ? "online" : "offline" })
    .catch(async (error) => {
      await workerd.stop();
      throw error;
    });
  void workerd.ended.then(stopProcess);
  return {
    accept: (socket) => relay(socket, url),
    stop: () => workerd.stop(),
  };
});

/** With a route, wrangler would put that host in each request's URL, and so in the app's links. */
function withoutRoutes(project: Project): Project {
  const { config } = project;
  const { route: _route, routes: _routes, ...wrangler } = config.cloudflare?.wrangler ?? {};
  return { ...project, config: { ...config, cloudflare: { ...config.cloudflare, wrangler } } };
}

function relay(socket: Socket, { hostname, port }: URL): void {
  const upstream = dial({ host: hostname, port: Number(port), noDelay: true });
  socket.on("error", () => upstream.destroy());
  upstream.on("error", () => socket.destroy());
  socket.pipe(upstream).pipe(socket);
}
