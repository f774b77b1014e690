/** Bytes as Drizzle's columns expect them: a `Buffer`, wherever the runtime has that class. */
export function toBuffer(bytes: ArrayLike<number>): Uint8Array {
  const { Buffer: Bytes = Uint8Array } = globalThis as {
    Buffer?: { from(bytes: ArrayLike<number>): Uint8Array };
  };
  return Bytes.from(bytes);
}
