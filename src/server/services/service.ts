import type { NodePlatform } from "../../platforms/node/platform.js";

export interface ServiceContext {
  readonly platform: NodePlatform;
  readonly mode: "dev" | "start";
  /** Whether another worker has started before this one, and has given the notices of a start. */
  readonly isJoining?: boolean;
  /** Whether it falls to this process, at present, to do what only one worker should. Default: yes. */
  readonly isOnDuty?: () => boolean;
}

/** Stops a service, and resolves when its work in hand is done. */
export type Stop = () => void | Promise<void>;

/** Work that runs beside the server. Throwing keeps the server from starting. */
export type Service = (context: ServiceContext) => Stop | undefined | Promise<Stop | undefined>;
