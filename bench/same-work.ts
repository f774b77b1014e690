// A rival that does other work is no rival, and a route that does none would be the fastest.
import { send } from "./support.js";

/** Throws unless a route of apps/items has the same effect on both servers. */
export async function requireSameWork(route: string, ours: string, byHand: string): Promise<void> {
  const [one, other] = [await effectOf(route, ours), await effectOf(route, byHand)];
  if (one !== other || one === "" || one === "null") {
    throw new Error(`/${route} gives "${one}" here and "${other}" by hand`);
  }
}

/** What a read answers, or what a write leaves to be read. */
async function effectOf(route: string, origin: string): Promise<string> {
  const read = async (path: string) => (await send(origin + path)).text;
  const write = async () => (await send(`${origin}/${route}/1`, "POST")).text;
  switch (route) {
    case "insert":
    case "transaction": {
      const stored = await read(`/relation/${JSON.parse(await write()).id}`);
      // The faster server has made more rows.
      return stored.replace(/"(id|itemId)":\d+/g, "");
    }
    case "put":
      await write();
      return read("/get/1");
    case "kv":
      await write();
      return read("/kv/1");
    default:
      return read(`/${route}/1`);
  }
}
