import { app } from "flingkit";

app.get("/api/greeting", (c) => c.text("Hello from the API"));
