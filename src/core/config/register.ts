import type { BindingKind, DEFAULT_NAMES } from "../bindings/names.js";

/**
 * Tells TypeScript of the app's `config`, which then types `c.env` and the names of databases. `env`
 * adds the types of the bindings in `cloudflare.wrangler`. A new project has it in fling-env.d.ts.
 *
 * @example
 * declare module "flingkit" {
 *   interface Register {
 *     config: typeof import("./fling.config.js").default;
 *     env: { AI: Ai };
 *   }
 * }
 */
// biome-ignore lint/suspicious/noEmptyInterface: an app adds to it
export interface Register {}

/** A property's type, or `unknown` if there is none. */
type At<Owner, Key extends string> = Key extends keyof Owner
  ? unknown extends Owner[Key]
    ? unknown
    : NonNullable<Owner[Key]>
  : unknown;

type AppConfig = At<Register, "config">;
type ListOf<Kind extends BindingKind> = At<At<AppConfig, "bindings">, Kind>;

/** The names in a list that are written out, rather than computed. */
type Written<List> = List extends readonly string[]
  ? { [Index in keyof List]: string extends List[Index] ? never : List[Index] }[number]
  : never;

type Listed = { [Kind in BindingKind]: Written<ListOf<Kind>> };

/** The names of a kind on `c.env`: those listed, or without a list the default one. */
export type NameOf<Kind extends BindingKind> =
  ListOf<Kind> extends readonly string[] ? Listed[Kind] : (typeof DEFAULT_NAMES)[Kind];

type GivenAssetsName = Written<[At<At<AppConfig, "assets">, "binding"> & string]>;

/** The name of the static files on `c.env`. */
export type AssetsName = [At<AppConfig, "assets">] extends [false]
  ? never
  : [GivenAssetsName] extends [never]
    ? "ASSETS"
    : GivenAssetsName;

/**
 * The name of one of the app's databases. It is any string until the config is in {@link Register}.
 * @example const clear = (name: DatabaseName) => database(name).exec("delete from sessions");
 */
export type DatabaseName = unknown extends AppConfig
  ? string
  : NameOf<"d1"> | (ListOf<"d1"> extends readonly (infer Name extends string)[] ? Name : never);

/** Refuses a literal that names no database. A computed name is checked when the code runs. */
export type CheckedDatabaseName<Name extends string> = Name extends unknown
  ? [Extract<DatabaseName, Name>] extends [never]
    ? DatabaseName
    : Name
  : never;

/** A var is typed as `string` rather than `"live"`, since an environment or a test may change it. */
type Widened<Value> = Value extends string
  ? string
  : Value extends number
    ? number
    : Value extends boolean
      ? boolean
      : Value extends readonly (infer Item)[]
        ? readonly ([Item] extends [never] ? unknown : Widened<Item>)[]
        : { readonly [Key in keyof Value]: Widened<Value[Key]> };

type VarsOf<Settings> = string extends keyof At<Settings, "vars">
  ? unknown
  : Widened<At<Settings, "vars">>;

type Environments = At<AppConfig, "environments">;
type VarsOfEach = { [Name in keyof Environments]: VarsOf<Environments[Name]> };
type EnvironmentVarName = { [Name in keyof VarsOfEach]: keyof VarsOfEach[Name] }[keyof VarsOfEach];

/** A var that only some environments set may be missing. */
type EnvironmentVars = {
  readonly [Key in Exclude<EnvironmentVarName, keyof VarsOf<AppConfig>>]?: {
    [Name in keyof VarsOfEach]: VarsOfEach[Name][Key & keyof VarsOfEach[Name]];
  }[keyof VarsOfEach];
};

/** What {@link Register} puts on `c.env` beside the databases, buckets and namespaces. */
export type RegisteredValues = VarsOf<AppConfig> & EnvironmentVars & At<Register, "env">;
