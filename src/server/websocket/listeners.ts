import { runInBackground } from "../../core/runtime/background.js";
import { logFailure } from "../../core/runtime/failures.js";

type Listener = EventListenerOrEventListenerObject;

function logListenerFailure(error: unknown): void {
  logFailure("A WebSocket listener failed", error, { source: "websocket" });
}

/** An event target whose listeners cannot end the process, as those of Node's own can. */
export abstract class GuardedTarget extends EventTarget {
  readonly #guarded = new WeakMap<Listener, EventListener>();

  /** Is given what a listener throws. */
  protected abstract failed(error: unknown): void;

  override addEventListener(
    type: string,
    listener: Listener | null,
    options?: AddEventListenerOptions | boolean,
  ): void {
    if (listener) super.addEventListener(type, this.#guard(listener), options);
  }

  override removeEventListener(
    type: string,
    listener: Listener | null,
    options?: EventListenerOptions | boolean,
  ): void {
    if (listener) super.removeEventListener(type, this.#guard(listener), options);
  }

  /** Calls the `on…` property too. */
  protected emit(event: Event): void {
    const handler: unknown = Reflect.get(this, `on${event.type}`);
    if (typeof handler === "function") this.#guard(handler as EventListener)(event);
    this.dispatchEvent(event);
  }

  #guard(listener: Listener): EventListener {
    const guarded =
      this.#guarded.get(listener) ??
      ((event: Event): void => {
        try {
          const result: unknown =
            typeof listener === "function"
              ? listener.call(this, event)
              : listener.handleEvent(event);
          // A shutdown then waits for what a close listener is writing.
          if (result instanceof Promise) runInBackground(result.catch(logListenerFailure));
        } catch (error) {
          logListenerFailure(error);
          this.failed(error);
        }
      });
    this.#guarded.set(listener, guarded);
    return guarded;
  }
}
