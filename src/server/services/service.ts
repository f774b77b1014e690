import type { NodePlatform } from "../../platforms/node/platform.js";

export interface ServiceContext {
  readonly platform: NodePlatform;
  readonly mode: "dev" | "start";
}

/** Stops a service, and resolves when its work in hand is done. */
export type Stop = () => void | Promise<void>;

/** Work that runs beside the server. Throwing keeps the server from starting. */
export type Service = (context: ServiceContext) => Stop | undefined | Promise<Stop | undefined>;
