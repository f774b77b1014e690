/** A copy of one of the page's templates, and a function that finds its parts. */
export function fromTemplate(id) {
  const element = document.getElementById(id).content.firstElementChild.cloneNode(true);
  return [element, (selector) => element.querySelector(selector)];
}

/** Runs `work`, and shows in `place` why it failed, if it does. */
export async function reportingTo(place, work) {
  place.textContent = "";
  try {
    await work();
  } catch (error) {
    place.textContent = error.message;
  }
}

/** A button that asks the page for the notes with this tag. */
export function tagChip(name) {
  const chip = Object.assign(document.createElement("button"), { textContent: name });
  chip.onclick = () => document.dispatchEvent(new CustomEvent("tagpick", { detail: name }));
  return chip;
}
