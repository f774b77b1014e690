/** Opens the resource that is chosen. The arrow keys and typing only move through the list, until Enter. */
export function enablePicker(): void {
  const select = document.querySelector<HTMLSelectElement>(".picker select");
  const form = select?.form;
  if (!select || !form) return;
  let isTyping = false;
  select.addEventListener("keydown", ({ key }) => {
    isTyping = true;
    setTimeout(() => {
      isTyping = false;
    });
    if (key === "Enter" && !select.selectedOptions[0]?.defaultSelected) form.requestSubmit();
  });
  select.addEventListener("change", () => isTyping || form.requestSubmit());
  // It must never show another resource than the page does.
  select.addEventListener("blur", () => form.reset());
  addEventListener("pageshow", () => form.reset());
}
