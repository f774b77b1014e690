// Polling rather than a stream: it leaves no open connection to delay a reload, and never has to reconnect.
const POLL_MS = 500;

const view = document.querySelector("#view");
const indicator = document.querySelector("#live") as HTMLButtonElement;
const outage = document.querySelector("#outage") as HTMLElement;
const reason = outage.querySelector("span") as HTMLElement;
const isWaitingForApp = document.querySelector("#waiting") !== null;

let shownRevision = document.body.dataset.revision;
let shownHtml = view?.innerHTML;
let latestRefresh = 0;
let isPaused = false;

/** Keeps the page's live part and its status indicator up to date. */
export async function stayLive(): Promise<never> {
  indicator.addEventListener("click", () => {
    isPaused = !isPaused;
    showState(isPaused ? "Paused" : "Live");
  });
  const restart = outage.querySelector("button") as HTMLButtonElement;
  restart.addEventListener("click", async () => {
    restart.disabled = true;
    await fetch(new URL("../restart", import.meta.url), { method: "POST" }).catch(() => {});
    restart.disabled = false;
  });
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    if (document.hidden || isPaused) continue;
    await poll().catch(() => showState("Offline"));
  }
}

async function poll(): Promise<void> {
  const response = await fetch(new URL("../revision", import.meta.url));
  const text = await response.text();
  if (isPaused) return;
  // If not even the dashboard can run, `fling dev` answers every request with the reason.
  if (!response.ok) return showState("App is down", text);
  const { revision, outage: problem } = JSON.parse(text) as { revision: string; outage?: string };
  showState(problem ? "App is down" : "Live", problem);
  if (isWaitingForApp && !problem) {
    // Another poll would start the load over.
    isPaused = true;
    return location.reload();
  }
  const selection = getSelection();
  const isSelecting = selection?.type === "Range" && view?.contains(selection.anchorNode);
  if (revision !== shownRevision && !isSelecting) await refresh();
}

function showState(state: string, problem = ""): void {
  if (indicator.textContent !== state) indicator.textContent = indicator.dataset.state = state;
  if (reason.textContent !== problem) reason.textContent = problem;
  outage.hidden = problem === "";
}

/** Fetches the page again, and swaps in its live part. */
export async function refresh(): Promise<void> {
  if (!view) return;
  const turn = ++latestRefresh;
  const response = await fetch(location.href, { headers: { accept: "text/html" } });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (turn !== latestRefresh) return;
  // A page that failed has a notice in place of its live part.
  const html =
    page.querySelector("#view")?.innerHTML ?? page.querySelector(".heading + .notice")?.outerHTML;
  if (html === undefined) throw new Error(`The dashboard answered ${response.status}.`);
  shownRevision = page.body.dataset.revision;
  if (html === shownHtml) return;
  shownHtml = html;
  keepingPlace(view, () => {
    view.innerHTML = html;
  });
}

/** Restores the focus, what was unfolded and what was scrolled, after a change replaces them. */
function keepingPlace(root: Element, change: () => void): void {
  const all = (selector: string) => [...root.querySelectorAll<HTMLElement>(selector)];
  const nameOf = (element: Element | null) =>
    element?.closest("details[id] > summary")?.parentElement?.id ||
    element?.id ||
    element?.getAttribute("href") ||
    element?.closest("form")?.getAttribute("action") ||
    element?.ariaLabel;
  const SCROLLING = ".scroller, #detail";

  const focused = root.contains(document.activeElement) && nameOf(document.activeElement);
  const unfolded = new Set(all("details[open]").map(({ id }) => id));
  const scrolled = new Map(
    all(SCROLLING).map((each) => [nameOf(each), [each.scrollLeft, each.scrollTop]]),
  );
  change();
  for (const details of all("details")) details.toggleAttribute("open", unfolded.has(details.id));
  for (const each of all(SCROLLING)) {
    const [left, top] = scrolled.get(nameOf(each)) ?? [];
    each.scrollTo({ left, top });
  }
  if (!focused) return;
  const focusable = all("a, button, summary, [tabindex]");
  focusable.find((each) => nameOf(each) === focused)?.focus({ preventScroll: true });
}
