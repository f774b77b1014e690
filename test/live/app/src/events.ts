import { db, storage } from "flingkit";

storage.on("created", { prefix: "inbox/" }, async ({ key, size }) => {
  await db.prepare("insert or replace into counter values (?, ?)").bind(key, size).run();
});
