/** Gives the place on the disk of the file with this path, if there is one. */
export type FindFile = (path: string) => string | undefined;

export interface AssetRoute {
  /** The file's path in the folder, such as `/docs/index.html`. */
  readonly name: string;
  /** Its place on the disk. */
  readonly file: string;
  /** The one address it is served at, encoded, such as `/docs/`. Others redirect there. */
  readonly address: string;
}

/** Finds the file for a URL's path as Cloudflare does with `auto-trailing-slash`. */
export function routeAsset(pathname: string, find: FindFile): AssetRoute | undefined {
  const path = mapSegments(pathname, decode).replace(/\/+/g, "/");

  const at = (address: string, name: string): AssetRoute | undefined => {
    const file = find(name);
    if (file === undefined) return undefined;
    return { name, file, address: mapSegments(address, encodeURIComponent) };
  };
  // A page can take a short address only if no other file is served there.
  const page = (address: string): AssetRoute | undefined => {
    if (address.endsWith("/")) return at(address, `${address}index.html`);
    return address === "" || find(address) ? undefined : at(address, `${address}.html`);
  };
  const withoutEnd = (end: string): string | undefined =>
    path.endsWith(end) ? path.slice(0, -end.length) : undefined;

  const folder =
    withoutEnd("/") ?? withoutEnd("/index.html") ?? (find(path) ? undefined : withoutEnd("/index"));
  const stem = withoutEnd(".html");
  let shortened: AssetRoute | undefined;
  if (folder !== undefined) shortened = page(`${folder}/`) ?? page(folder);
  else if (stem !== undefined && !stem.endsWith("/")) shortened = page(stem) ?? page(`${stem}/`);
  return shortened ?? at(path, path) ?? at(path, `${path}.html`) ?? page(`${path}/`);
}

function mapSegments(path: string, change: (segment: string) => string): string {
  return path.split("/").map(change).join("/");
}

function decode(segment: string): string {
  try {
    return segment.includes("%") ? decodeURIComponent(segment) : segment;
  } catch {
    return segment;
  }
}
