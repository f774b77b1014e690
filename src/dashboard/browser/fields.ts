/** Has the browser ask before it leaves a row's form with something that is not saved. */
export function guardUnsavedRow(): void {
  const form = document.querySelector(".row-form");
  if (!form) return;
  // A form that was refused comes back with what was typed.
  let isUnsaved = form.querySelector(".notice") !== null;
  form.addEventListener("input", () => {
    isUnsaved = true;
  });
  addEventListener("beforeunload", (event) => {
    if (isUnsaved && !form.ariaBusy) event.preventDefault();
  });
}

/** Keeps the value and the format of each field in a row's form in step. */
export function enableFields(): void {
  for (const field of document.querySelectorAll(".field:has(.format)")) {
    const value = field.querySelector(".value") as HTMLInputElement;
    const format = field.querySelector(".format") as HTMLSelectElement;
    const hint = field.querySelector(".notes small") as HTMLElement;
    // NULL and the default are blank: they take no text.
    const chosen = () => format.selectedOptions[0]?.dataset ?? {};
    const follow = () => {
      if (chosen().blank && value.value !== "") format.selectedIndex = 0;
      const { blank, hint: help = "" } = chosen();
      value.placeholder = blank ?? "Empty";
      hint.textContent = value.matches("select, [type=datetime-local]") ? (blank ?? "") : help;
    };
    let typed = value.value;
    value.addEventListener("input", () => {
      typed = value.value;
      follow();
    });
    format.addEventListener("change", () => {
      // The text comes back, so that the arrow keys can pass over NULL.
      value.value = chosen().blank ? "" : typed;
      follow();
    });
    value.addEventListener("keydown", (event) => {
      const isPlain = !event.shiftKey && !event.ctrlKey && !event.metaKey && !event.isComposing;
      const isOneLine = value.matches("textarea") && !value.value.includes("\n");
      if (event.key !== "Enter" || !isPlain || !isOneLine) return;
      event.preventDefault();
      value.form?.requestSubmit();
    });
    follow();
  }
}
