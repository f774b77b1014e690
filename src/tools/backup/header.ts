import { isDeepStrictEqual } from "node:util";
import * as z from "zod/v4";
import { BINDING_KINDS, type Binding, BindingList } from "../../core/bindings/names.js";
import { newerFormat } from "../../core/errors.js";

const FORMAT = 3;
/** It has no list of resources, and holds the three of an app that names none. */
const UNNAMED_FORMAT = 2;

const resourcesSchema = z.array(
  z.object({
    // A restore may make a folder of that name.
    name: z.string().regex(/^(?!\.\.?$)[^/\\\0]+$/),
    kind: z.enum(BINDING_KINDS),
    isFirst: z.boolean(),
  }),
);

/** An archive gets the oldest format that can hold it, so that an earlier release may restore it. */
export function writeHeader(resources: readonly Binding[]): string {
  const createdAt = new Date();
  return JSON.stringify(
    isDeepStrictEqual(resources, new BindingList().all)
      ? { format: UNNAMED_FORMAT, createdAt }
      : { format: FORMAT, createdAt, resources },
  );
}

/** The resources that an archive holds, in its order. */
export function readHeader(text: string, archive: string): readonly Binding[] {
  const { format, resources } = JSON.parse(text) as { format: number; resources?: unknown };
  if (format > FORMAT) throw newerFormat(archive, format, FORMAT);
  return format === FORMAT ? resourcesSchema.parse(resources) : new BindingList().all;
}
