import type { Config } from "../../core/config/config.js";
import { type WranglerBinding, wranglerBindings } from "../../core/config/wrangler.js";
import { FlingError } from "../../core/errors.js";
import { runtime } from "../../core/runtime/host.js";
import { producersFor } from "../../modules/tasks/queues.js";
import { rateLimitsFor } from "./rate-limit.js";

/** What `await`, JSON and `console` ask of any object. */
const COMMON_PROPERTIES = new Set(["then", "toJSON", "constructor"]);

/** Libraries look through `env` for these, to find its Durable Objects. */
const NAMESPACE_METHODS: readonly unknown[] =
  "get getByName idFromName idFromString newUniqueId jurisdiction".split(" ");

/**
 * The bindings of `cloudflare.wrangler`. Node has rate limits and queues. For each of the rest it has an
 * object that can be passed around and fails in use.
 */
export function stubsFor({ cloudflare }: Config): Record<string, unknown> {
  const stubs = wranglerBindings(cloudflare?.wrangler).map((each) => [each.name, stub(each)]);
  return {
    ...Object.fromEntries(stubs),
    ...rateLimitsFor(cloudflare?.wrangler),
    ...producersFor(cloudflare?.wrangler),
  };
}

function stub({ name, setting }: WranglerBinding): object {
  const refuse = (): never => {
    const problem = `${name} is a binding from cloudflare.wrangler.${setting}, which Workers has and Node does not.`;
    throw new FlingError("WORKERS_ONLY", problem, {
      next: "Run the app with `fling dev --workerd`.",
    });
  };
  const methods = setting === "durable_objects" ? NAMESPACE_METHODS : [];
  return new Proxy(
    {},
    {
      has: (plain, key) => methods.includes(key) || key in plain,
      get(plain, key) {
        if (typeof key === "symbol" || COMMON_PROPERTIES.has(key)) return Reflect.get(plain, key);
        if (methods.includes(key)) return refuse;
        // A Worker may read a property as it loads, and the build loads the app here.
        return runtime.importing ? refuse : refuse();
      },
    },
  );
}
