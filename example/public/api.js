/** Calls the app's API, and throws what it says when it refuses, with its answer as the `cause`. */
export async function api(method, path, body) {
  // From the origin, since fetch refuses an address that inherits a password from the page's.
  const response = await fetch(`${location.origin}/api${path}`, {
    method,
    headers: body && { "content-type": "application/json" },
    body: body && JSON.stringify(body),
  }).catch(() => {
    throw new Error("The server did not answer. Check that it is running, and try again.");
  });
  if (response.ok) return response.status === 204 ? undefined : response.json();
  if (response.status === 401) throw new Error("These notes need a password. Reload to enter it.");
  const answer = await response.json().catch(() => ({}));
  const reasons = [...new Set(answer.fields?.map(({ message }) => message))].join("\n");
  const message = reasons || answer.error || `The server answered ${response.status}.`;
  throw new Error(message, { cause: answer });
}

/** Sends a file to a presigned URL. It takes XMLHttpRequest to hear of an upload's progress. */
export function upload(url, file, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.upload.onprogress = ({ loaded, total }) => onProgress(loaded / (total || 1));
    request.onloadend = () => {
      if (request.status === 200) resolve();
      else if (request.status === 413) reject(new Error(`${file.name} is too large.`));
      else reject(new Error(`${file.name} was not uploaded. Try again.`));
    };
    request.open("PUT", url);
    request.send(file);
  });
}
