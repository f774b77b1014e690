const MISSING_API =
  /^(HTMLRewriter|FixedLengthStream|IdentityTransformStream|URLPattern|scheduler) is not defined$|crypto\.DigestStream is not a/;

/**
 * What to add to Node's own error for an API that only Workers has. Node is not given a stub in its
 * place, since apps and libraries look for these APIs to learn where they run.
 */
export function workersOnlyHint({ message }: Error): string {
  return MISSING_API.test(message)
    ? "\nWorkers has this API, and Node does not. Run the app with `fling dev --workerd`."
    : "";
}
