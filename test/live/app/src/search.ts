import { sqliteTable, text } from "drizzle-orm/sqlite-core";
import { createOrm, fullText } from "flingkit";
import { probe } from "./probe.js";

const place = sqliteTable("place", { code: text().primaryKey(), name: text() });
const orm = createOrm({ place });
const words = fullText(place, [place.name]);
const substrings = fullText(place, [place.name], { match: "substring" });

probe("search", async () => {
  const places = [
    { code: "pl", name: "Łódź" },
    { code: "cn", name: "北京市" },
  ];
  await orm.insert(place).values(places);
  const find = async (search: typeof words, typed: string) => {
    const query = orm.select().from(place).where(search.matches(typed));
    return (await query.orderBy(search.rank(typed))).map(({ code }) => code).join();
  };
  const found = [await find(words, "lodz"), await find(substrings, "北京")];
  await orm.delete(place);
  return [...found, await find(words, "lodz")];
});
