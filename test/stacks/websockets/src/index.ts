/// <reference types="flingkit/workers" />
import { app, db, migrate } from "flingkit";

migrate("0001_messages", "create table messages (id integer primary key, text text not null)");

app.get("/messages", (c) => {
  if (c.req.header("Upgrade") !== "websocket") return c.text("Expected a WebSocket", 426);
  const { 0: client, 1: server } = new WebSocketPair();
  server.accept();
  server.addEventListener("message", async ({ data }) => {
    if (typeof data !== "string") return server.close(1003, "Send text");
    const save = db.prepare("insert into messages (text) values (?) returning *").bind(data);
    server.send(JSON.stringify(await save.first()));
  });
  return new Response(null, { status: 101, webSocket: client });
});
