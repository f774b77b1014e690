export { count, formatBytes } from "../../core/text/amounts.js";

const UNITS = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
] as const;

// The reader is on this machine, so its time zone is theirs.
const clock = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const calendar = new Intl.DateTimeFormat("sv-SE", { dateStyle: "short", timeStyle: "medium" });
const relative = new Intl.RelativeTimeFormat("en");

export function formatNumber(amount: number): string {
  return amount.toLocaleString("en-US");
}

export function formatMs(ms: number): string {
  if (ms >= 1000) return `${(ms / 1000).toFixed(2)} s`;
  return `${ms.toFixed(ms < 1 ? 2 : ms < 100 ? 1 : 0)} ms`;
}

/** Such as `2030-01-31 09:12:44`. */
export function formatDate(time: Date | number): string {
  return calendar.format(time);
}

/** The time alone if it is today's. */
export function formatClock(time: Date | number): string {
  const isToday = new Date(time).toDateString() === new Date().toDateString();
  return (isToday ? clock : calendar).format(time);
}

/** Such as "in 3 hours" or "2 days ago". */
export function formatRelative(time: Date | number): string {
  const ahead = Number(time) - Date.now();
  const unit = UNITS.find(([, each]) => Math.abs(ahead) >= each);
  if (unit) return relative.format(Math.round(ahead / unit[1]), unit[0]);
  return ahead > 0 ? "within a minute" : "just now";
}

export function clip(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}
