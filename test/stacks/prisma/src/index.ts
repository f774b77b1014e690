import { PrismaD1 } from "@prisma/adapter-d1";
import { app, type Bindings, migrate } from "flingkit";
import { Prisma, PrismaClient } from "./generated/prisma/client";

migrate("./prisma/migrations");

const prisma = (env: Bindings) => new PrismaClient({ adapter: new PrismaD1(env.DB) });

app.get("/users", async (c) => {
  return c.json(await prisma(c.env).user.findMany({ include: { posts: true } }));
});

app.post("/users", async (c) => {
  const { email, posts } = await c.req.json<{
    email: string;
    posts: Prisma.PostCreateWithoutAuthorInput[];
  }>();
  const create = posts.map(({ title, published, createdAt }) => ({ title, published, createdAt }));
  try {
    const user = await prisma(c.env).user.create({ data: { email, posts: { create } } });
    return c.json(user, 201);
  } catch (error) {
    if (!(error instanceof Prisma.PrismaClientKnownRequestError)) throw error;
    return c.json({ code: error.code }, 409);
  }
});
