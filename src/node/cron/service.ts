import type { Service } from "../services.js";

export const cronService: Service = () => undefined;
