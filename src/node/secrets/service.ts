import type { Service } from "../services.js";

export const secretsService: Service = () => undefined;
