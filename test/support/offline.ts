import { tmpdir } from "node:os";
import { join } from "node:path";

/** Keeps wrangler and miniflare off the network and out of the home folder. */
export const OFFLINE = {
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_LOG_PATH: join(tmpdir(), "flingkit-wrangler-logs"),
};

export const WORKERD = {
  compatibilityDate: "2026-04-26",
  compatibilityFlags: ["nodejs_compat", "enable_request_signal"],
};
