import * as z from "zod/v4";
import { BINDING_KINDS, type Binding, BindingList } from "../../core/bindings/names.js";
import { newerFormat } from "../../core/errors.js";

const FORMAT = 3;

const resourcesSchema = z.array(
  z.object({
    // A restore may make a folder of that name.
    name: z.string().regex(/^(?!\.\.?$)[^/\\\0]+$/),
    kind: z.enum(BINDING_KINDS),
    isFirst: z.boolean(),
  }),
);

export function writeHeader(resources: readonly Binding[]): string {
  return JSON.stringify({ format: FORMAT, createdAt: new Date(), resources });
}

/** The resources that an archive holds, in its order. */
export function readHeader(text: string, archive: string): readonly Binding[] {
  const { format, resources } = JSON.parse(text) as { format: number; resources?: unknown };
  if (format > FORMAT) throw newerFormat(archive, format, FORMAT);
  // The first two formats have no list, and hold the three of an app that names none.
  return format === FORMAT ? resourcesSchema.parse(resources) : new BindingList().all;
}
