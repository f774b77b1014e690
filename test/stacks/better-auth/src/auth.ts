import { betterAuth } from "better-auth";
import { drizzleAdapter } from "better-auth/adapters/drizzle";
import { createOrm } from "flingkit";
import * as schema from "./schema";

export const auth = betterAuth({
  database: drizzleAdapter(createOrm(schema), { provider: "sqlite", transaction: true }),
  emailAndPassword: { enabled: true },
  advanced: { ipAddress: { ipAddressHeaders: ["cf-connecting-ip"] } },
});
