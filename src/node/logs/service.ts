import type { Service } from "../services.js";

export const logService: Service = () => undefined;
