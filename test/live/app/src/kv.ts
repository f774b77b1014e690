import { kv } from "flingkit";
import { probe } from "./probe.js";

probe("kv", ({ key = "" }) => kv.put(key, "kept", { metadata: { by: "Zoë" } }));
