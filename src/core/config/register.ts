import type { BindingKind, DEFAULT_NAMES } from "../bindings/names.js";

/**
 * Tells TypeScript of the app's config, which then types `c.env` and the names of databases.
 *
 * @example
 * declare module "flingkit" {
 *   interface Register {
 *     config: typeof import("./fling.config.js").default;
 *   }
 * }
 */
// biome-ignore lint/suspicious/noEmptyInterface: an app adds to it
export interface Register {}

/** A setting of the registered config, or `Otherwise` if that does not have it. */
export type Registered<Key extends string, Otherwise> = Register extends {
  config: { [_ in Key]: infer Setting };
}
  ? Setting
  : Otherwise;

/** The names that the registered config lists for a kind, or else the default one. */
export type ListedName<Kind extends BindingKind> =
  Registered<"bindings", unknown> extends { [_ in Kind]: readonly (infer Name extends string)[] }
    ? Name
    : (typeof DEFAULT_NAMES)[Kind];

/** With the default name, unless a list uses that otherwise. */
export type NameOf<Kind extends BindingKind> =
  ListedName<Kind> | Exclude<(typeof DEFAULT_NAMES)[Kind], ListedName<BindingKind>>;

/** The name of one of the app's databases. It is any string until the config is in {@link Register}. */
export type DatabaseName = Register extends { config: object } ? NameOf<"d1"> : string;

/** Refuses a literal that names no database. A computed name is checked when the code runs. */
export type CheckedDatabaseName<Name extends string> = Name extends unknown
  ? [Extract<DatabaseName, Name>] extends [never]
    ? DatabaseName
    : Name
  : never;
