/** Makes each posted form ask its question, if it has one, and act once for one decision. */
export function guardForms(): void {
  document.addEventListener("submit", (event) => {
    const form = event.target as HTMLFormElement;
    if (event.defaultPrevented || form.getAttribute("method") !== "post") return;
    const question = form.dataset.confirm;
    if (form.ariaBusy || (question && !confirm(question))) return event.preventDefault();
    form.ariaBusy = "true";
  });
  // The server refuses an id that it has seen.
  document.addEventListener("formdata", (event) => {
    const { target, formData } = event as FormDataEvent;
    if ((target as Element).ariaBusy) formData.set("fling-once", crypto.randomUUID());
  });
  // The second half of a double click may land on the page that answers the first.
  document.addEventListener("click", (event) => {
    if (event.detail > 1 && (event.target as Element).closest("form[method=post] button")) {
      event.preventDefault();
    }
  });

  // The user may stop a page from loading, or come back to this one.
  const release = (): void => {
    for (const form of document.forms) form.ariaBusy = null;
  };
  document.addEventListener("input", release);
  addEventListener("pageshow", ({ persisted }) => persisted && release());
}
