/**
 * workerd takes `Content-Encoding: gzip` as an order to compress, where Node takes it as a fact.
 * This keeps a body that is gzipped already, as by Hono's `compress()`, from being gzipped twice.
 */
export async function compressedOnce(response: Response): Promise<Response> {
  // Reading a reply from `fetch` would inflate it, where workerd passes it through.
  if (response.headers.get("content-encoding") !== "gzip" || response.url || !response.body) {
    return response;
  }
  const reader = response.clone().body?.getReader();
  const start = (await reader?.read())?.value;
  reader?.cancel().catch(() => {});
  if (start?.[0] !== 0x1f || start[1] !== 0x8b) return response;
  const { status, statusText, headers } = response;
  const init = { status, statusText, headers, encodeBody: "manual" };
  return new Response(response.body, init);
}
