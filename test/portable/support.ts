import { db } from "flingkit";
import { vi } from "vitest";

export const inWorkerd = globalThis.navigator?.userAgent === "Cloudflare-Workers";

export function json(body: unknown, method = "POST") {
  return { method, headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
}

/** The rows of a query, as arrays. */
export function rows(sql: string, ...values: unknown[]) {
  return db
    .prepare(sql)
    .bind(...values)
    .raw();
}

/** What `work` logs with console.error and console.warn. */
export async function logOf(work: () => unknown) {
  const lines: string[] = [];
  const spies = (["error", "warn"] as const).map((level) =>
    vi.spyOn(console, level).mockImplementation((...parts) => void lines.push(parts.join(" "))),
  );
  try {
    await work();
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
  return lines.join("\n");
}
