import type { Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";

const LOOKS = 6;
const TIMED_OUT = "HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";

/** Kept for each connection, so that a request costs only an assignment. */
interface Progress {
  /** For the connection's latest request, the only one whose body can still be arriving. */
  outgoing?: ServerResponse;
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
  const connections = new Map<Socket, Progress>();
  server.on("connection", (socket) => {
    connections.set(socket, { bytesRead: 0, silentLooks: 0 });
    socket.once("close", () => connections.delete(socket));
  });

  const look = (): void => {
    for (const [socket, progress] of connections) {
      const { outgoing, bytesRead } = progress;
      const isSilent = outgoing && awaitsBody(outgoing) && socket.bytesRead === bytesRead;
      progress.bytesRead = socket.bytesRead;
      progress.silentLooks = isSilent ? progress.silentLooks + 1 : 0;
      if (progress.silentLooks < LOOKS) continue;
      // Past the response, which the app still has and will try to send.
      if (outgoing?.socket && !outgoing.headersSent) socket.write(TIMED_OUT);
      socket.destroy();
    }
  };
  const timer = setInterval(look, silenceMs / LOOKS).unref();
  server.once("close", () => clearInterval(timer));

  return (outgoing) => {
    const progress = connections.get(outgoing.req.socket);
    if (progress) progress.outgoing = outgoing;
  };
}

/** With a full buffer, it is the client that waits for the app. */
function awaitsBody({ req }: ServerResponse): boolean {
  return !req.complete && req.readableLength < req.readableHighWaterMark;
}
