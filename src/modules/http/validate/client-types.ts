import type { ValidationTargets } from "hono";
import type { InferInput } from "hono/validator";

export type Target = keyof ValidationTargets;

/** What a typed client may send for a schema whose input is `In`. */
export type Sent<T extends Target, In> = T extends "json" ? SentAsJson<In> : SentAsText<T, In>;

type SentAsJson<In> = In extends Date
  ? In | string
  : In extends bigint
    ? In | `${bigint}`
    : In extends string | number | boolean
      ? In
      : In extends readonly (infer Item)[]
        ? // Written as an array type, which TypeScript expands lazily, so that `In` may be recursive.
          Item[] extends In
          ? In extends unknown[]
            ? SentAsJson<Item>[]
            : readonly SentAsJson<Item>[]
          : { [At in keyof In]: SentAsJson<In[At]> }
        : In extends object
          ? { [Name in keyof In]: SentAsJson<In[Name]> }
          : In;

type SentAsText<T extends Target, In> = In extends object
  ? { [Name in keyof In]: SentByHono<T, In, Name> | SentField<T, In[Name]> }
  : In extends undefined
    ? undefined
    : InferInput<In, T>;

/** What Hono's own validators let a client send for a field. */
type SentByHono<T extends Target, In, Name extends keyof In> = [In] extends [ValidationTargets[T]]
  ? In[Name]
  : InferInput<In, T>[Name & keyof InferInput<In, T>];

type SentField<T extends Target, In> = In extends readonly (infer Item)[]
  ? SentValue<T, Item> | (T extends "form" | "query" ? SentValue<T, Item>[] : never)
  : SentValue<T, In>;

/** The client writes a number or a boolean well in a form or a query, and a Date nowhere. */
type SentValue<T extends Target, In> = unknown extends In
  ? string
  : In extends number | bigint | boolean
    ? string | (T extends "form" | "query" ? In : never)
    : In extends Date
      ? string
      : In extends null
        ? ""
        : Extract<In, string | Blob>;
