import * as z from "zod/v4";
import { BINDING_KINDS, BindingList, type BindingNames, OWN_DATABASE } from "../bindings/names.js";

/** A value that JSON can hold. */
export type JsonValue =
  string | number | boolean | null | readonly JsonValue[] | { readonly [key: string]: JsonValue };

/** Settings that are not secret, by their names on `c.env`. */
export type Vars = { readonly [name: string]: JsonValue };

/** A binding's name also names a folder, so it has only characters that every file system accepts. */
export const nameSchema: z.ZodType<string> = z
  .string()
  .regex(
    /^[A-Za-z_][\w-]{0,63}$/,
    "Use up to 64 letters, digits, _ and -, with no digit or - first",
  )
  .refine((name) => !/^_*FLING_/i.test(name), "Names that start with FLING_ are flingkit's own")
  .refine((name) => !(name in Object.prototype), "Every JavaScript object has this name");

const listSchema = z
  .array(
    nameSchema.refine((name) => name.toUpperCase() !== OWN_DATABASE, "This name is flingkit's own"),
  )
  .optional();

export const bindingsSchema: z.ZodType<BindingNames> = z
  .strictObject({ d1: listSchema, r2: listSchema, kv: listSchema })
  .superRefine((names, context) => {
    const seen = new Set<string>();
    for (const kind of BINDING_KINDS) {
      for (const name of names[kind] ?? []) {
        const message = `${name} is listed twice. Names must differ by more than their case`;
        if (seen.has(name.toLowerCase()))
          context.addIssue({ code: "custom", path: [kind], message });
        seen.add(name.toLowerCase());
      }
    }
    const defaults = new BindingList();
    for (const kind of BINDING_KINDS.filter((each) => !names[each])) {
      const { name } = defaults.first(kind);
      if (!Object.values(names).flat().includes(name)) continue;
      const message = `${name} is its default name, and another list has it. Give this list a name too`;
      context.addIssue({ code: "custom", path: [kind], message });
    }
  });

export const varsSchema: z.ZodType<Vars> = z
  .record(z.string(), z.json())
  .superRefine((vars, context) => {
    for (const name of Object.keys(vars)) {
      const message = nameSchema.safeParse(name).error?.issues[0]?.message;
      if (message) context.addIssue({ code: "custom", path: [name], message });
    }
  });
