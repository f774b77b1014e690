import { storeLogs } from "../logs/capture.js";
import type { Service } from "./service.js";

export const logService: Service = ({ platform }) => storeLogs(platform.project);
