import { cron, migrate, secrets } from "flingkit";
import "./features.js";
import { probe } from "./probe.js";

migrate("./migrations");
cron("tick", "* * * * *", () => navigator.userAgent);

probe("greeting", () => secrets.get("GREETING"));
probe("log", ({ text }) => console.warn(text));
