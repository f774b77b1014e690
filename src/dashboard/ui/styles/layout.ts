/** The frame of every page, and how it folds in a narrow window. */
export const LAYOUT_STYLES = `
body { display: grid; grid-template-columns: 212px minmax(0, 1fr); min-height: 100vh; }
.skip { position: fixed; top: -60px; left: 12px; z-index: 2; }
.skip:focus { top: 12px; }

.sidebar {
  position: sticky; top: 0; display: flex; flex-direction: column; height: 100vh; padding: 18px 12px 12px;
  overflow-y: auto; border-right: 1px solid var(--line); background: var(--card);
}
.brand { display: flex; align-items: center; gap: 10px; min-width: 0; padding: 0 8px; color: inherit; line-height: 1.25; }
.brand span { display: grid; }
.brand strong { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.sidebar a:hover { text-decoration: none; }
.sidebar nav { flex: 1; }
.sidebar nav p { margin: 20px 10px 4px; color: var(--muted); font-size: 11px; font-weight: 600; letter-spacing: .05em; text-transform: uppercase; }
.sidebar nav a { display: flex; align-items: center; gap: 10px; padding: 6px 10px; border-radius: 7px; color: inherit; white-space: nowrap; }
.sidebar nav .icon { color: var(--muted); }
.sidebar nav a:hover { background: var(--sunken); }
.sidebar nav a[aria-current], .sidebar nav a[aria-current] .icon { background: var(--tint); color: var(--accent); font-weight: 600; }
.status { display: flex; align-items: center; justify-content: space-between; gap: 4px; font-size: 12px; white-space: nowrap; }
.status a { display: flex; align-items: center; gap: 3px; padding: 4px; color: var(--muted); }
.status .icon { width: 12px; }
#live { padding-inline: 10px; border-color: transparent; font-size: 12px; }
#live::before { content: ""; width: 7px; height: 7px; border-radius: 50%; background: var(--bad); }
#live[data-state="Live"]::before { background: #22b36b; box-shadow: 0 0 0 3px #22b36b33; }
#live[data-state="Paused"]::before { background: var(--muted); }

main, .stack { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; align-content: start; }
main { padding: 24px 28px 40px; }
main:focus { outline: none; }
#outage:not([hidden]) { display: flex; flex-wrap: wrap; align-items: start; justify-content: space-between; gap: 8px 16px; }
#outage span { flex: 1 1 320px; min-width: 0; max-height: 40vh; overflow-y: auto; font-size: 13px; }
#outage button { color: var(--text); }
.heading { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: 12px 24px; margin-bottom: 2px; }
.picker { display: flex; align-items: center; gap: 10px; }
.picker select { min-width: 160px; max-width: 320px; font-weight: 600; }
.heading p { color: var(--muted); }
.split { display: grid; grid-template-columns: minmax(0, 1fr) minmax(0, 1fr); gap: 16px; align-items: start; }
#detail { position: sticky; top: 16px; max-height: calc(100vh - 32px); overflow-y: auto; }

@container (width < 680px) { .spare { display: none; } }
@container (width < 440px) {
  .optional { display: none; }
  td .inline { flex-wrap: wrap; row-gap: 2px; }
  .logs pre { flex-basis: 100%; order: 1; }
}

@media (width < 1100px) {
  .split { grid-template-columns: minmax(0, 1fr); }
  #detail { position: static; order: -1; max-height: none; }
}
@media (width < 760px) {
  body { grid-template: auto 1fr / minmax(0, 1fr); }
  .sidebar { position: static; display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: 8px; height: auto; padding: 12px 8px 6px; border: 0; border-bottom: 1px solid var(--line); }
  .sidebar nav { grid-area: 2 / span 2; display: flex; padding: 3px 40px 3px 3px; overflow-x: auto; scrollbar-width: thin; mask: linear-gradient(to left, #0000, #000 48px); }
  .sidebar nav p { display: none; }
  .sidebar nav a { gap: 6px; }
  select { max-width: 108px; padding-inline: 4px; }
  main { padding: 16px 12px 32px; }
  .heading > .toolbar, .heading .toolbar form { flex: 1 1 220px; }
  .toolbar input[type="search"] { flex: 1; width: 70px; }
}
`;
