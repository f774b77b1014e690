import type { Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";

/** How many checks in a row must find no progress. */
const CHECKS = 6;
const TIMED_OUT = "HTTP/1.1 408 Request Timeout\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";

/** Kept for each connection, so that a request costs only an assignment. */
interface Progress {
  /** For the connection's latest request, the only one whose body can still be arriving. */
  outgoing?: ServerResponse;
  bytesRead: number;
  bytesTaken: number;
  uploadStalls: number;
  downloadStalls: number;
}

/** Only a socket's handle shows how far one large write has come. */
interface WithHandle {
  _handle?: { bytesWritten: number; writeQueueSize: number } | null;
}

/**
 * Ends each connection whose client stops sending its body, or stops taking what it is sent, for
 * `silenceMs`, so that its socket, files and buffers are freed. A slow one may take any time, and so
 * may one that has nothing to take. Call the result for every request.
 */
export function dropStalledClients(
  server: Server,
  silenceMs: number,
): (outgoing: ServerResponse) => void {
  const connections = new Map<Socket, Progress>();
  server.on("connection", (socket) => {
    connections.set(socket, { bytesRead: 0, bytesTaken: 0, uploadStalls: 0, downloadStalls: 0 });
    socket.once("close", () => connections.delete(socket));
  });

  const check = (): void => {
    for (const [socket, progress] of connections) {
      checkUpload(socket, progress);
      checkDownload(socket, progress);
    }
  };
  const timer = setInterval(check, silenceMs / CHECKS).unref();
  server.once("close", () => clearInterval(timer));

  return (outgoing) => {
    const progress = connections.get(outgoing.req.socket);
    if (progress) progress.outgoing = outgoing;
  };
}

function checkUpload(socket: Socket, progress: Progress): void {
  const { outgoing, bytesRead } = progress;
  const isStalled = outgoing && awaitsBody(outgoing) && socket.bytesRead === bytesRead;
  progress.bytesRead = socket.bytesRead;
  progress.uploadStalls = isStalled ? progress.uploadStalls + 1 : 0;
  if (progress.uploadStalls < CHECKS) return;
  // Written to the socket, not to the response, which the app still has and will try to send.
  if (outgoing?.socket && !outgoing.headersSent) socket.write(TIMED_OUT);
  socket.destroy();
}

function checkDownload(socket: Socket, progress: Progress): void {
  const { bytesWritten = 0, writeQueueSize = 0 } = (socket as WithHandle)._handle ?? {};
  const bytesTaken = bytesWritten - writeQueueSize;
  const isStalled = writeQueueSize > 0 && bytesTaken === progress.bytesTaken;
  progress.bytesTaken = bytesTaken;
  progress.downloadStalls = isStalled ? progress.downloadStalls + 1 : 0;
  // A close would wait in the kernel, behind all that the client has not taken.
  if (progress.downloadStalls >= CHECKS) socket.resetAndDestroy();
}

/** With a full buffer, it is the client that waits for the app. */
function awaitsBody({ req }: ServerResponse): boolean {
  return !req.complete && req.readableLength < req.readableHighWaterMark;
}
