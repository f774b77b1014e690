import type { Server, ServerResponse } from "node:http";

const LOOKS = 6;
const TIMED_OUT = "HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";

interface Progress {
  bytesRead: number;
  silentLooks: number;
}

/**
 * Ends each request whose body stops arriving for `silenceMs`, so that its socket and its
 * half-written file are freed. A slow one may take any time. Call the result for every request.
 */
export function dropStalledUploads(
  server: Server,
  silenceMs: number,
): (outgoing: ServerResponse) => void {
  const uploads = new Map<ServerResponse, Progress>();

  const look = (): void => {
    for (const [outgoing, progress] of uploads) {
      const { socket, complete, readableLength, readableHighWaterMark } = outgoing.req;
      if (complete || socket.destroyed) {
        uploads.delete(outgoing);
        continue;
      }
      // With a full buffer, it is the client that waits for the app.
      const hasRoom = readableLength < readableHighWaterMark;
      const isSilent = hasRoom && socket.bytesRead === progress.bytesRead;
      progress.bytesRead = socket.bytesRead;
      progress.silentLooks = isSilent ? progress.silentLooks + 1 : 0;
      if (progress.silentLooks < LOOKS) continue;
      // Past the response, which the app still has and will try to send.
      if (!outgoing.headersSent) socket.write(TIMED_OUT);
      socket.destroy();
    }
  };
  const timer = setInterval(look, silenceMs / LOOKS).unref();
  server.once("close", () => clearInterval(timer));

  return (outgoing) => {
    const { headers } = outgoing.req;
    if (!headers["content-length"] && !headers["transfer-encoding"]) return;
    uploads.set(outgoing, { bytesRead: 0, silentLooks: 0 });
    outgoing.req.once("close", () => uploads.delete(outgoing));
  };
}
