import { FlingError } from "../../core/errors.js";
import { appName, type Project } from "../../core/project/project.js";
import type { Origin } from "./format.js";

/** Local data and the main deployment are one origin, so that an app can move between hosts. */
export function originOf(project: Project): Origin {
  return { app: appName(project), environment: project.environment };
}

export function describeOrigin({ app, environment }: Origin): string {
  const name = `the app ${JSON.stringify(app)}`;
  return environment ? `the environment ${JSON.stringify(environment)} of ${name}` : name;
}

export function nameOfEnvironment({ environment }: Origin): string {
  return environment ?? "production";
}

/** Refuses an archive from elsewhere, unless `from` names what is different about it. */
export function assertOrigin(archive: string, saved: Origin, target: Origin, from?: string): void {
  const { app, environment } = saved;
  const isOwn = app === target.app && environment === target.environment;
  const name = app === target.app ? nameOfEnvironment(saved) : app;
  const fullName = environment ? `${app}-${environment}` : app;
  if (from === undefined ? isOwn : from === name || from === fullName) return;
  const other = isOwn ? `not ${JSON.stringify(from)}` : `and this is ${describeOrigin(target)}`;
  throw new FlingError(
    "BACKUP_MISMATCH",
    `${archive} was made from ${describeOrigin(saved)}, ${other}.`,
    { next: `Nothing was changed. If it is the archive that you want, give --from ${name}.` },
  );
}
