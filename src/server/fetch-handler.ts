export type FetchHandler = (request: Request, env: object) => Response | Promise<Response>;

/** Passes each of a handler's answers through `next`. One that is ready costs no promise. */
export function afterAnswer(
  handler: FetchHandler,
  next: (request: Request, response: Response, env: object) => Response | Promise<Response>,
): FetchHandler {
  return (request, env) => {
    const answer = handler(request, env);
    if (answer instanceof Promise) return answer.then((response) => next(request, response, env));
    return next(request, answer, env);
  };
}
