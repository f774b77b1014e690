import { setImmediate } from "node:timers";
import { messageOf } from "../../core/errors.js";
import { captureContext } from "../../core/runtime/scope.js";
import { closeFrame, type Frame, messageFrame, NO_CLOSE } from "./frames.js";
import { GuardedTarget } from "./listeners.js";

export const READY_STATES = { CONNECTING: 0, OPEN: 1, CLOSING: 2, CLOSED: 3 } as const;

type Reader = (frame: Frame) => void;

/** One direction of a pair. It keeps frames until they have a reader. */
export class Channel {
  readonly #kept: Frame[] = [];
  #reader: Reader | undefined;
  /** Is called once there is a reader. */
  onRead: (() => void) | undefined;

  get hasReader(): boolean {
    return this.#reader !== undefined;
  }

  write(frame: Frame): void {
    if (this.#reader) this.#reader(frame);
    else this.#kept.push(frame);
  }

  read(reader: Reader): void {
    this.#reader = reader;
    for (const frame of this.#kept.splice(0)) reader(frame);
    this.onRead?.();
  }
}

/** One end of a `WebSocketPair`, with workerd's states, events and errors. */
export class PairedSocket extends GuardedTarget {
  readonly url = null;
  readonly protocol = "";
  readonly extensions = "";
  binaryType: "blob" | "arraybuffer" = "blob";
  readonly #inbox: Channel;
  readonly #outbox: Channel;
  #use: "accepted" | "released" | undefined;
  #allowHalfOpen = false;
  #hasSentClose = false;
  #hasReceivedClose = false;
  #isLost = false;
  #hasFailed = false;

  constructor(inbox: Channel, outbox: Channel) {
    super();
    this.#inbox = inbox;
    this.#outbox = outbox;
  }

  get readyState(): number {
    if (this.#hasFailed || (this.#hasSentClose && this.#hasReceivedClose))
      return READY_STATES.CLOSED;
    return this.#hasSentClose || this.#hasReceivedClose ? READY_STATES.CLOSING : READY_STATES.OPEN;
  }

  accept({ allowHalfOpen = false } = {}): void {
    if (this.#use === "released") {
      throw new TypeError("Can't accept() WebSocket that was already used in a response.");
    }
    if (this.#use) return;
    this.#use = "accepted";
    this.#allowHalfOpen = allowHalfOpen;
    // Listeners run as part of the request that made them, and never inside the other end's `send`.
    const inRequest = captureContext();
    this.#inbox.read((frame) => setImmediate(() => inRequest(() => this.#receive(frame))));
  }

  send(message: unknown): void {
    if (this.#hasSentClose) throw new TypeError("Can't call WebSocket send() after close().");
    if (this.#canWrite()) this.#outbox.write(messageFrame(message));
  }

  close(code?: number, reason?: string): void {
    const frame = closeFrame(code, reason);
    if (!this.#hasSentClose && this.#canWrite()) this.#sendClose(frame);
  }

  /** Hands this end over to the network. */
  release(): { inbox: Channel; outbox: Channel } {
    if (this.#use) {
      const why = this.#use === "accepted" ? "after calling accept()" : "that was already used";
      throw new TypeError(`Can't return WebSocket in a Response ${why}.`);
    }
    this.#use = "released";
    return { inbox: this.#inbox, outbox: this.#outbox };
  }

  protected failed(error: unknown): void {
    this.#fail(error);
  }

  #canWrite(): boolean {
    if (this.#use) return this.#use === "accepted" && !this.#isLost && !this.#hasFailed;
    throw new TypeError(
      "You must call one of accept() or state.acceptWebSocket() on this WebSocket before sending messages.",
    );
  }

  #sendClose(frame: Frame): void {
    this.#hasSentClose = true;
    this.#outbox.write(frame);
  }

  #receive(frame: Frame): void {
    if (this.#hasFailed || this.#hasReceivedClose) return;
    if (frame.type === "message") {
      this.emit(new MessageEvent("message", { data: this.#toData(frame.data) }));
    } else if (frame.type === "close") {
      this.#hasReceivedClose = true;
      if (!this.#hasSentClose && !this.#allowHalfOpen) this.#sendClose(frame);
      this.emit(closeEvent(frame.code, frame.reason, true));
    } else if (frame.error) {
      this.#fail(frame.error);
    } else {
      this.#isLost = true;
      this.emit(closeEvent(NO_CLOSE, "WebSocket disconnected without sending Close frame.", false));
      this.#hasReceivedClose = true;
    }
  }

  #toData(data: string | Uint8Array<ArrayBuffer>): string | Blob | ArrayBuffer {
    if (typeof data === "string") return data;
    return this.binaryType === "arraybuffer" ? data.buffer : new Blob([data]);
  }

  #fail(error: unknown): void {
    if (this.#hasFailed) return;
    this.#hasFailed = true;
    this.#outbox.write({ type: "lost" });
    const message = `Uncaught ${error instanceof Error ? error.name : "Error"}: ${messageOf(error)}`;
    this.emit(Object.assign(new Event("error"), { message, error }));
  }
}

/** Two connected sockets, by convention the client's and then the server's. */
export class WebSocketPair {
  readonly 0: PairedSocket;
  readonly 1: PairedSocket;

  constructor() {
    const [there, back] = [new Channel(), new Channel()];
    this[0] = new PairedSocket(back, there);
    this[1] = new PairedSocket(there, back);
  }

  *[Symbol.iterator](): Iterator<PairedSocket> {
    yield this[0];
    yield this[1];
  }
}

function closeEvent(code: number, reason: string, wasClean: boolean): Event {
  return Object.assign(new Event("close"), { code, reason, wasClean });
}
