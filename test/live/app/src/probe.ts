import { app, secrets } from "flingkit";

/** A route that tries something and reports what it saw. The script judges that. */
export function probe(name: string, look: (query: Record<string, string>) => unknown): void {
  app.post(`/probe/${name}`, async (c) => {
    if (c.req.header("x-probe-key") !== secrets.get("PROBE_KEY")) return c.notFound();
    try {
      return Response.json((await look(c.req.query())) ?? null);
    } catch (error) {
      return c.text(String(error), 500);
    }
  });
}

/** The text of the error that some work fails with. */
export function failureOf(work: Promise<unknown>): Promise<string> {
  return work.then(() => "It did not fail.", String);
}
