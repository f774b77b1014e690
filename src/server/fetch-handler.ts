export type FetchHandler = (request: Request, env: object) => Response | Promise<Response>;
