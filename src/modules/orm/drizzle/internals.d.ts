// What we use of Drizzle that its declarations leave out.
import type { SelectedFieldsOrdered } from "drizzle-orm/sqlite-core";

declare module "drizzle-orm/utils" {
  export function mapResultRow(
    fields: SelectedFieldsOrdered,
    row: unknown[],
    joinsNotNullableMap: Record<string, boolean> | undefined,
  ): unknown;
}
