/** How long a shutdown waits for requests and jobs: what Workers grants `waitUntil`. */
export const GRACE_MS = 30_000;
