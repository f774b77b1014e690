import { refresh } from "./live.js";

/** Wires up the file picker, dropping files on the page, and KV's form, where the page has them. */
export function enableUploads(): void {
  const picker = document.querySelector<HTMLInputElement>("input[type=file]");
  if (!picker) return;
  const { url = "", prefix = '""' } = picker.dataset;
  const uploadAll = async (files: File[]): Promise<void> => {
    for (const file of files) await upload(url, { key: JSON.parse(prefix) + file.name }, file);
  };

  picker.addEventListener("change", () => {
    void uploadAll([...(picker.files ?? [])]);
    picker.value = "";
  });
  const carriesFiles = (event: DragEvent) => event.dataTransfer?.types.includes("Files");
  document.addEventListener("dragover", (event) => carriesFiles(event) && event.preventDefault());
  document.addEventListener("drop", (event) => {
    if (!carriesFiles(event)) return;
    event.preventDefault();
    void uploadAll([...(event.dataTransfer?.files ?? [])]);
  });

  const form = document.querySelector<HTMLFormElement>("#new-key");
  form?.addEventListener("submit", async (event) => {
    event.preventDefault();
    const field = (name: string) => (form.elements.namedItem(name) as HTMLInputElement).value;
    const query = { key: field("key"), ttl: field("ttl") };
    if (await upload(url, query, new Blob([field("value")]))) form.reset();
  });
}

/** Shows an upload's progress and its end. Resolves to whether it was stored. */
async function upload(url: string, query: { key: string }, content: Blob): Promise<boolean> {
  const address = `${url}${url.includes("?") ? "&" : "?"}${new URLSearchParams(query)}`;
  const exists = await fetch(address, { method: "HEAD" }).then(
    ({ ok }) => ok,
    () => undefined,
  );
  if (exists && !confirm(`${query.key} already exists. Replace it?`)) return false;

  const row = document.createElement("li");
  const name = Object.assign(document.createElement("span"), { textContent: query.key });
  const bar = Object.assign(document.createElement("progress"), { value: 0, ariaLabel: query.key });
  const outcome = document.createElement("span");
  row.append(name, bar, outcome);
  document.querySelector("#uploads")?.append(row);

  // If the check for an existing key fails, stop rather than risk replacing it.
  const problem = exists === undefined ? NO_ANSWER : await put(address, content, bar);
  if (problem) bar.remove();
  else bar.value = 1;
  outcome.textContent = problem ?? "Stored";
  outcome.className = problem ? "error" : "badge good";
  await refresh().catch(() => {});
  return !problem;
}

const NO_ANSWER = "It was not stored. Check that it is a file, and that fling dev is running.";

/** Resolves to what went wrong, if anything. Only XMLHttpRequest reports an upload's progress. */
function put(
  address: string,
  content: Blob,
  bar: HTMLProgressElement,
): Promise<string | undefined> {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.upload.addEventListener("progress", ({ loaded, total }) => {
      bar.value = loaded / (total || 1);
    });
    request.addEventListener("loadend", () => {
      resolve(request.status === 204 ? undefined : request.responseText || NO_ANSWER);
    });
    request.open("PUT", address);
    request.send(content);
  });
}
