import type { R2Algorithm, R2PutOptions } from "../bindings/r2.js";
import { toHex, viewBytes } from "../text/encoding.js";
import { r2Error } from "./errors.js";

/** What the writer says that the content hashes to. */
export interface Digest {
  readonly algorithm: R2Algorithm;
  readonly hex: string;
}

const BYTES: Record<R2Algorithm, number> = {
  md5: 16,
  sha1: 20,
  sha256: 32,
  sha384: 48,
  sha512: 64,
};

export const ALGORITHMS = Object.keys(BYTES) as readonly R2Algorithm[];

function nameOf(algorithm: R2Algorithm): string {
  return algorithm.toUpperCase().replace("SHA", "SHA-");
}

export function readDigest(options: R2PutOptions): Digest | undefined {
  let digest: Digest | undefined;
  for (const algorithm of ALGORITHMS) {
    const given = options[algorithm];
    if (given === undefined) continue;
    if (digest) throw new TypeError("You cannot specify multiple hashing algorithms.");
    digest = { algorithm, hex: readHex(algorithm, given) };
  }
  return digest;
}

function readHex(algorithm: R2Algorithm, given: string | ArrayBuffer | ArrayBufferView): string {
  const [name, bytes] = [nameOf(algorithm), BYTES[algorithm]];
  if (typeof given !== "string") {
    if (given.byteLength === bytes) return toHex(viewBytes(given));
    throw new TypeError(`${name} is ${bytes} bytes, not ${given.byteLength}`);
  }
  if (given.length !== bytes * 2) {
    throw new TypeError(`${name} is ${bytes * 2} hex characters, not ${given.length}`);
  }
  if (/[^\da-f]/i.test(given)) throw new TypeError(`Provided ${name} wasn't a valid hex string`);
  return given.toLowerCase();
}

export function assertDigest({ algorithm, hex }: Digest, actual: string): void {
  if (hex === actual) return;
  const name = nameOf(algorithm);
  const lines = [
    `The ${name} checksum you specified did not match what we received.`,
    `You provided a ${name} checksum with value: ${hex}`,
    `Actual ${name} was: ${actual}`,
  ];
  throw r2Error("put", "BadDigest", lines.join("\n"));
}
