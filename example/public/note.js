import { api } from "./api.js";
import { showAttachments } from "./attachments.js";
import { fromTemplate, reportingTo, tagChip } from "./dom.js";

const dates = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

/** The form for a new note, or for changing one. What was typed stays if `save` fails. */
export function noteEditor({ note, save, cancel }) {
  const [form, part] = fromTemplate("editor");
  const { title, body, tags } = form.elements;
  const submit = part("[type=submit]");
  if (note) {
    [title.value, body.value, tags.value] = [note.title, note.body, note.tags.join(", ")];
    part(".cancel").onclick = cancel;
  } else {
    submit.textContent = "Add note";
    part(".cancel").remove();
  }

  form.onkeydown = (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) submit.click();
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    await reportingTo(part(".problem"), async () => {
      const names = tags.value.split(",").filter((name) => name.trim());
      await save({ title: title.value, body: body.value, tags: names });
      form.reset();
      title.focus();
    });
    submit.disabled = false;
  };
  return form;
}

/** A note's card. It calls `onChange` after the note is edited or deleted. */
export function noteCard(note, onChange) {
  const [card, part] = fromTemplate("note");
  const path = `/notes/${note.id}`;

  function show() {
    part("h2").textContent = note.title;
    part(".text").textContent = note.body;
    part("time").textContent = dates.format(new Date(note.updatedAt));
    part(".chips").replaceChildren(...note.tags.map(tagChip));
  }

  part(".edit").onclick = () => {
    const close = () => {
      editor.replaceWith(card);
      part(".edit").focus();
    };
    const save = async (fields) => {
      Object.assign(note, await api("PATCH", path, fields));
      show();
      close();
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

  show();
  showAttachments(note.id, part);
  return card;
}
