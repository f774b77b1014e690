import { expect, test } from "vitest";
import { onBothRuntimes, stack, typeCheck } from "../support/stack.js";
import { addNote } from "./typed-client/client.js";

const project = stack("typed-client");

test("the client knows what a route takes, and the types of its variables", () => {
  project.write({
    "mistakes.ts": `
      import { hc, type InferResponseType } from "hono/client";
      import type { Api } from "./src/index";
      const { notes } = hc<Api>("/");
      // @ts-expect-error
      notes.$post({ json: { text: 1 } });
      // @ts-expect-error
      const language: InferResponseType<typeof notes.$post, 201>["language"] = 1;`,
  });
  return typeCheck(project);
});

onBothRuntimes(project, (server) => {
  test("the client gets the answer, or the refusal", async () => {
    expect(await addNote(server.url, "Salut")).toBe("Salut (fr)");
    expect(await addNote(server.url, "")).toBe("Invalid request body");
  });
});
