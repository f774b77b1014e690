import { api, upload } from "./api.js";
import { fromTemplate, reportingTo } from "./dom.js";

/** Fills in the attachments of a note's card, and lets the reader add to them. */
export function showAttachments(noteId, part) {
  const path = `/notes/${noteId}/attachments`;
  const [list, problem, picker] = [".attachments", ".problem", "[type=file]"].map(part);

  function addRow({ name, size }) {
    const [row, inRow] = fromTemplate("attachment");
    inRow("a").textContent = name;
    inRow("a").removeAttribute("href");
    inRow("small").textContent = formatSize(size);
    inRow("progress").ariaLabel = `Uploading ${name}`;
    inRow("button").ariaLabel = `Remove ${name}`;
    list.append(row);
    return row;
  }

  function markStored(row, { id, name }) {
    row.querySelector("progress").remove();
    row.querySelector("a").href = `/api${path}/${id}`;
    row.querySelector("button").onclick = () =>
      reportingTo(problem, async () => {
        if (!confirm(`Remove ${name}?`)) return;
        await api("DELETE", `${path}/${id}`);
        row.remove();
      });
  }

  let shown;
  function showStored() {
    shown ??= reportingTo(problem, async () => {
      for (const attachment of await api("GET", path)) markStored(addRow(attachment), attachment);
    });
    return shown;
  }

  // The app only signs a URL. The bytes go to storage, past its routes.
  async function attach(file) {
    await showStored();
    const attachment = await api("POST", path, { name: file.name });
    const row = addRow(file);
    try {
      await upload(attachment.uploadUrl, file, (done) => {
        row.querySelector("progress").value = done;
      });
      markStored(row, attachment);
    } catch (error) {
      row.remove();
      await api("DELETE", `${path}/${attachment.id}`);
      throw error;
    }
  }

  picker.onchange = () => {
    const files = [...picker.files];
    picker.value = "";
    reportingTo(problem, () => Promise.all(files.map(attach)));
  };
  // A note that nobody scrolls to costs no request.
  new IntersectionObserver((entries, observer) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    showStored();
  }).observe(list.parentElement);
}

function formatSize(bytes) {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 1e6 ? `${Math.round(bytes / 1000)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}
