import type { Service } from "../services.js";
import { storeLogs } from "./capture.js";

export const logService: Service = ({ platform }) => storeLogs(platform.project);
