/**
 * Which writes to rehearse as they are made. At first none: a write whose result nobody reads costs
 * no round trip. An attempt that turns out to need one teaches the next.
 */
export class Caution {
  #suspect: number | undefined;
  #from = Number.POSITIVE_INFINITY;

  rehearses(write: number): boolean {
    return write === this.#suspect || write >= this.#from;
  }

  /** The callback looked at this write's counts, and is likely to look at later ones. */
  noteLook(write: number): void {
    this.#from = Math.min(this.#from, write);
  }

  /** A write failed out of the callback's sight. False if that was no news, but a race. */
  noteFailure(write: number): boolean {
    if (this.rehearses(write)) return false;
    if (this.#suspect === undefined) this.#suspect = write;
    else this.noteLook(write);
    return true;
  }
}
