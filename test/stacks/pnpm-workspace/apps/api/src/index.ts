import { listProducts } from "@shop/data";
import { app, migrate } from "flingkit";

migrate("../../packages/data/migrations");

app.get("/products", async (c) => c.json(await listProducts()));
