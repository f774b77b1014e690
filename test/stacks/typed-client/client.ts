import { hc } from "hono/client";
import type { Api } from "./src/index";

export async function addNote(url: string, text: string): Promise<string> {
  const client = hc<Api>(url, { headers: { "Accept-Language": "fr" } });
  const response = await client.notes.$post({ json: { text } });
  if (response.status === 400) return (await response.json()).error;
  const note = await response.json();
  return `${note.text} (${note.language})`;
}
