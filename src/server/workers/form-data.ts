import { MIMEType } from "node:util";

const DISPOSITION = /^(\r\n(?:[^\r\n]+\r\n)*?content-disposition:)[ \t]*form-data([^\r\n]*)/i;
/** workerd reads parameters up to the first that is not quoted, such as `filename*=`. */
const PARAMETER = /\s*;\s*([\w-]+)="((?:\\.|[^"\\])*)"/gy;

/** Lets `formData()` read the uploads that workerd reads. Node takes only a browser's spelling. */
export function readFormsAsWorkerd(): void {
  const Native = nativePrototype(Response.prototype).constructor as typeof Response;
  const nativeFormData = Native.prototype.formData;
  const parse = (bytes: BufferSource, type: string): Promise<FormData> =>
    nativeFormData.call(new Native(bytes, { headers: { "content-type": type } }));
  async function formData(this: Request | Response): Promise<FormData> {
    const type = this.headers.get("content-type") ?? "";
    const bytes = await this.arrayBuffer();
    return parse(bytes, type).catch((error: unknown) => {
      if (!/^multipart\/form-data/i.test(type)) throw error;
      // A new boundary, since Node would also find a short one inside a part's content.
      const boundary = crypto.randomUUID();
      const normalized = normalize(bytes, new MIMEType(type).params.get("boundary"), boundary);
      return parse(normalized, `multipart/form-data; boundary=${boundary}`);
    });
  }
  nativePrototype(Request.prototype).formData = formData;
  Native.prototype.formData = formData;
}

/** Node's own, under those that the adapter and flingkit put on top. */
function nativePrototype<T>(prototype: T): T {
  const parent = Object.getPrototypeOf(prototype);
  return parent === Object.prototype ? prototype : nativePrototype(parent);
}

function normalize(bytes: ArrayBuffer, oldBoundary: string | null, boundary: string): BufferSource {
  const text = `\r\n${Buffer.from(bytes).toString("latin1")}`;
  const [_preamble, ...parts] = text.split(`\r\n--${oldBoundary}`);
  const normalized = parts.map((part) =>
    part.replace(DISPOSITION, (_line, start, rest) => `${start} form-data${namesIn(rest)}`),
  );
  return Buffer.from(normalized.map((part) => `--${boundary}${part}`).join("\r\n"), "latin1");
}

function namesIn(parameters: string): string {
  const found = new Map<string, string>();
  for (const [, name = "", value = ""] of parameters.matchAll(PARAMETER)) {
    found.set(name, value.replace(/\\(.)/g, "$1").replaceAll('"', "%22"));
  }
  const names = ["name", "filename"].filter((name) => found.has(name));
  return names.map((name) => `; ${name}="${found.get(name)}"`).join("");
}
