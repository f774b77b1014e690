import { api } from "./api.js";
import { showAttachments } from "./attachments.js";
import { fromTemplate, reportingTo, tagChip } from "./dom.js";

const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** The form for a new note, or for changing one. What was typed stays if `save` fails. */
export function noteEditor({ note, save, cancel }) {
  const [form, part] = fromTemplate("editor");
  const { title, body, tags } = form.elements;
  const submit = part("[type=submit]");
  const replace = part(".conflict button");
  if (note) {
    [title.value, body.value, tags.value] = [note.title, note.body, note.tags.join(", ")];
    part(".cancel").onclick = () => cancel(note);
  } else {
    submit.textContent = "Add note";
    part(".cancel").remove();
  }

  form.onkeydown = (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) submit.click();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    saveOver(note?.version);
  };

  async function saveOver(version) {
    submit.disabled = replace.disabled = true;
    await reportingTo(part(".problem"), async () => {
      const names = tags.value.split(",").filter((name) => name.trim());
      try {
        await save({ title: title.value, body: body.value, tags: names, version });
      } catch (error) {
        if (error.cause?.current) showConflict(error.cause.current);
        throw error;
      }
      form.reset();
      title.focus();
    });
    submit.disabled = replace.disabled = false;
  }

  // Replacing has a button of its own, so that a second click on Save cannot do it.
  function showConflict(current) {
    const lines = [current.title, current.body, current.tags.join(", ")];
    part("blockquote").textContent = lines.filter(Boolean).join("\n\n");
    part(".conflict").hidden = false;
    part(".cancel").onclick = () => cancel(current);
    replace.onclick = () => saveOver(current.version);
  }

  return form;
}

/**
 * A note's card, and a function that shows a newer version in it. It calls `onChange` after the
 * note is edited or deleted.
 */
export function noteCard(note, onChange) {
  const [card, part] = fromTemplate("note");
  const path = `/notes/${note.id}`;

  function show(latest) {
    if (latest.version >= note.version) note = latest;
    part("h2").textContent = note.title;
    part(".text").textContent = note.body;
    part("time").textContent = dates.format(new Date(note.updatedAt));
    part(".chips").replaceChildren(...note.tags.map(tagChip));
  }

  part(".edit").onclick = () => {
    const close = (latest) => {
      show(latest);
      editor.replaceWith(card);
      part(".edit").focus();
    };
    const save = async (fields) => {
      close(await api("PATCH", path, fields));
      onChange();
    };
    const editor = noteEditor({ note, save, cancel: close });
    card.replaceWith(editor);
    editor.elements.title.focus();
  };

  part("footer .delete").onclick = () =>
    reportingTo(part(".problem"), async () => {
      if (!confirm(`Delete “${note.title}” and its attachments?`)) return;
      await api("DELETE", path);
      card.remove();
      onChange();
    });

  show(note);
  showAttachments(note.id, part);
  return { card, show };
}
