/** Keeps the console's SQL for as long as the tab is open, whatever page or database comes between. */
export function keepTypedSql(): void {
  const editor = document.querySelector<HTMLTextAreaElement>(".editor textarea[name=sql]");
  if (!editor) return;
  // This script may run after the user has begun to select or type.
  editor.value ||= sessionStorage.getItem("fling.sql") ?? "";
  if (editor.selectionEnd === 0) editor.setSelectionRange(editor.value.length, editor.value.length);

  const keep = (): void => {
    // Removed first, so that a script too long to store does not come back as an older one.
    sessionStorage.removeItem("fling.sql");
    sessionStorage.setItem("fling.sql", editor.value);
  };
  addEventListener("pagehide", keep);
}
