/**
 * Lets concurrent callers share `work`. Each gets a run that began no earlier than its call, so a
 * lone caller starts one at once, and all who come during a run share the next.
 */
export function sharedRuns(work: () => Promise<void>): () => Promise<void> {
  let running: Promise<void> | undefined;
  let next: Promise<void> | undefined;
  const start = (): Promise<void> => {
    next = undefined;
    running = work().finally(() => {
      running = undefined;
    });
    return running;
  };
  return () => {
    next ??= running?.then(start, start);
    return next ?? start();
  };
}
