import type { Service } from "../services.js";

export const storageService: Service = () => undefined;
