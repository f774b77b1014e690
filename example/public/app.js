import { api } from "./api.js";
import { reportingTo, tagChip } from "./dom.js";
import { noteCard, noteEditor } from "./note.js";

const TYPING_PAUSE_MS = 150;

const [search, composer, tags, problem, notes, empty, more] =
  "search composer tags problem notes empty more"
    .split(" ")
    .map((id) => document.getElementById(id));

let tag;
let nextCursor;
let latestLoad = 0;
let typing;
/** Kept through a search, so that an upload or an edit in progress is not lost. */
const slots = new Map();

function slotFor(note) {
  if (!slots.has(note.id)) {
    const slot = document.createElement("div");
    const { card, show } = noteCard(note, () => reportingTo(problem, showSummary));
    slot.append(card);
    slots.set(note.id, { slot, show });
  }
  const { slot, show } = slots.get(note.id);
  show(note);
  return slot;
}

/** Shows the notes that match, or with a cursor, adds the next page of them. */
function load(cursor) {
  return reportingTo(problem, async () => {
    const turn = ++latestLoad;
    const filter = Object.entries({ q: search.value.trim(), tag, cursor }).filter(
      ([, value]) => value,
    );
    const page = await api("GET", `/notes?${new URLSearchParams(filter)}`);
    if (turn !== latestLoad) return;
    notes[cursor ? "append" : "replaceChildren"](...page.notes.map(slotFor));
    nextCursor = page.nextCursor;
    more.hidden = !nextCursor;
    await showSummary();
  });
}

/** What stands around the list: the tags in use, and a word if it is empty. */
async function showSummary() {
  empty.hidden = notes.querySelector(".card") !== null || Boolean(nextCursor);
  empty.textContent =
    search.value || tag ? "No notes match." : "No notes yet. Write your first one above.";

  const inUse = await api("GET", "/tags");
  // The chosen tag stays after its last note has gone, so that it can be switched off.
  if (tag && !inUse.some(({ name }) => name === tag)) inUse.push({ name: tag, notes: 0 });
  const focused = tags.contains(document.activeElement) && document.activeElement.value;
  tags.replaceChildren();
  for (const { name, notes: count } of inUse) {
    const chip = Object.assign(tagChip(name), { value: name, ariaPressed: name === tag });
    chip.append(" ", Object.assign(document.createElement("small"), { textContent: count }));
    tags.append(chip);
    if (name === focused) chip.focus();
  }
}

async function addNote(fields) {
  await api("POST", "/notes", fields);
  // A filter could hide the new note.
  search.value = "";
  tag = undefined;
  load();
}

composer.append(noteEditor({ save: addNote }));
more.onclick = () => load(nextCursor);
search.oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(load, TYPING_PAUSE_MS);
};
document.addEventListener("tagpick", ({ detail }) => {
  tag = detail === tag ? undefined : detail;
  load();
});
load();
