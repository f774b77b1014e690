import { features } from "../../core/runtime/features.js";
import { isHealthCheck } from "../../modules/http/health.js";

const RESERVED_PATH = /^(?:[^/]+\/\/[^/]+)?\/__fling(?:\/([^/?#]*)|\?|$)/;

/** Whether a URL, or a path with its query, is the dashboard's. */
export function isDashboardUrl(url: string): boolean {
  const reserved = RESERVED_PATH.exec(url);
  // Presigned URLs are under the same path, and are the app's.
  return reserved !== null && !isHealthCheck(url) && !features.get(reserved[1] ?? "")?.fetch;
}
