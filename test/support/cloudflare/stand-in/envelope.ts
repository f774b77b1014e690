/** A reply as Cloudflare's API wraps it. */
export function ok(result: unknown, info?: object) {
  return Response.json({ success: true, errors: [], messages: [], result, result_info: info });
}

export function refuse(status: number, code: number, message: string, headers?: HeadersInit) {
  const body = { success: false, errors: [{ code, message }], messages: [], result: null };
  return Response.json(body, { status, headers });
}
