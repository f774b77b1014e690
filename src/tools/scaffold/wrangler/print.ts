import type { Config } from "../../../core/config/config.js";

const WIDTH = 100;

/** The text of a fling.config.ts, laid out as a person would write it. */
export function printConfig(config: Config): string {
  return `import { defineConfig } from "flingkit/config";\n\nexport default defineConfig(${print(config, "", WIDTH)});\n`;
}

/** On one line if that fits after `used` characters. */
function print(value: unknown, indent: string, used: number): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const inner = `${indent}  `;
  const isList = Array.isArray(value);
  const items = Object.entries(value).map(([key, item]) => {
    const label = isList ? "" : `${printKey(key)}: `;
    return label + print(item, inner, inner.length + label.length);
  });
  const [open, close] = isList ? "[]" : "{}";
  const gap = isList || items.length === 0 ? "" : " ";
  const line = `${open}${gap}${items.join(", ")}${gap}${close}`;
  if (items.length === 0 || (used + line.length < WIDTH && !line.includes("\n"))) return line;
  return `${open}\n${items.map((item) => `${inner}${item},\n`).join("")}${indent}${close}`;
}

function printKey(key: string): string {
  // Written plainly, this one would set the object's prototype.
  if (key === "__proto__") return '["__proto__"]';
  return /^[A-Za-z_$][\w$]*$/.test(key) ? key : JSON.stringify(key);
}
