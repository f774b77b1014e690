// Runs in the browser. This folder is served as tsc compiles it, so it imports nothing from outside.
import { keepTypedSql } from "./editor.js";
import { enableFields, guardUnsavedRow } from "./fields.js";
import { guardForms } from "./forms.js";
import { refresh, stayLive } from "./live.js";
import { enablePicker } from "./picker.js";
import { enableUploads } from "./upload.js";

document.addEventListener("click", async (event) => {
  const pick = (event.target as Element).closest<HTMLAnchorElement>("a[data-pick]");
  const wantsNewTab = event.ctrlKey || event.metaKey || event.shiftKey;
  if (!pick || wantsNewTab || pick.pathname !== location.pathname) return;
  event.preventDefault();
  // Closing an item gives the focus back to its row.
  if ("close" in pick.dataset) {
    document.querySelector<HTMLElement>("a[data-pick][aria-current]")?.focus();
  }
  history.pushState(null, "", pick.href);
  await refresh().catch(() => location.reload());
  document.querySelector("#detail")?.scrollIntoView({ block: "nearest" });
});

addEventListener("popstate", () => refresh().catch(() => location.reload()));

document.addEventListener("keydown", (event) => {
  const target = event.target as HTMLElement;
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey) && !event.repeat) {
    target.closest("form")?.requestSubmit();
  }
  if (target.matches("input, textarea, select")) return;
  if (event.key === "Escape") document.querySelector<HTMLElement>("[data-close]")?.click();
  const search = document.querySelector<HTMLElement>("input[type=search]");
  if (event.key === "/" && search) {
    event.preventDefault();
    search.focus();
  }
});

// In a narrow window the menu is a strip that scrolls.
const current = document.querySelector<HTMLElement>("[aria-current=page]");
current?.parentElement?.scrollTo({ left: current.offsetLeft - innerWidth / 3 });

guardForms();
keepTypedSql();
enableFields();
guardUnsavedRow();
enablePicker();
enableUploads();
void stayLive();
