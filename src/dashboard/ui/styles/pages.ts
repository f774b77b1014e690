/** What only one page or two have. */
export const PAGE_STYLES = `
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(165px, 1fr)); gap: 12px; }
.tile { display: grid; justify-items: start; gap: 2px; padding: 14px 16px; color: inherit; }
.tile:hover { border-color: var(--accent); text-decoration: none; }
.card.tile > * { border: 0; }
.tile strong { font-size: 26px; letter-spacing: -.02em; }

.method { display: inline-block; min-width: 42px; color: var(--muted); font-size: 11px; font-weight: 600; }
.figures { display: flex; flex-wrap: wrap; justify-content: space-between; }
.figures dt { font-size: 12px; }
.figures dd { font-size: 17px; font-weight: 600; }
.query { display: grid; grid-template-columns: minmax(0, 1fr); gap: 8px; padding: 14px 16px; font-size: 13px; }
.query .inline { white-space: nowrap; }
.query pre { max-height: 190px; padding: 8px 10px; overflow-y: auto; border-radius: 7px; background: var(--sunken); }
.query summary { color: var(--muted); }
.query details pre { margin: 6px 0; }
.timeline { width: 55%; min-width: 0; height: 10px; margin-left: auto; border-radius: 3px; background: var(--tint); fill: var(--solid); }

.logs li { display: flex; flex-wrap: wrap; align-items: baseline; gap: 4px 10px; padding: 8px 16px; font-size: 12.5px; }
.logs li + li { border-top: 1px solid var(--line); }
.logs .badge { width: 50px; padding-inline: 0; text-align: center; }
.logs pre { flex: 1 1 260px; }
.logs a { font-family: var(--mono); }

.scroller:has(.grid) { max-height: max(320px, 100vh - 268px); }
.grid :is(th, td) { padding-right: 24px; vertical-align: top; }
.grid th { position: sticky; top: 0; box-shadow: 0 1px var(--line); }
.grid th a { color: var(--text); font-size: 13px; font-weight: 600; }
.grid th small { display: block; font-size: 11px; }
.grid th[aria-sort] a { color: var(--accent); }
[aria-sort="ascending"] a::after { content: " ↑"; }
[aria-sort="descending"] a::after { content: " ↓"; }
.grid tbody tr:hover { background: var(--sunken); }
td.value-text { white-space: pre; }
.value-number, .value-blob, .value-null { font-family: var(--mono); font-size: 12.5px; }
.value-number small { display: block; margin-bottom: -4px; font-size: 11px; line-height: 1.1; }
.value-null { color: var(--muted); font-style: italic; }
.long pre { width: min(560px, 70vw); max-height: 320px; margin-top: 6px; padding: 8px 10px; overflow-y: auto; border: 1px solid var(--line); border-radius: 7px; }

.editor textarea { display: block; width: 100%; min-height: 130px; max-height: 50vh; padding: 14px 16px; border: 0; font-size: 13.5px; line-height: 1.6; resize: vertical; field-sizing: content; }
.item > summary { display: flex; align-items: center; gap: 14px; padding: 11px 16px; }
.item > summary::before { content: "›"; color: var(--muted); }
.item[open] > summary::before { rotate: 90deg; }
.item > summary .name { flex: 1; overflow-wrap: anywhere; }
.item > pre { background: var(--sunken); }

.canvas { width: max-content; min-width: 100%; padding: 16px 0; background: radial-gradient(var(--line) 1px, transparent 1px) 0 0 / 16px 16px var(--sunken); }
.diagram { display: block; margin: auto; }
.diagram a:hover { text-decoration: none; }
.diagram rect { fill: var(--card); stroke: var(--edge); }
.diagram a:hover rect { stroke: var(--accent); }
.diagram line { stroke: var(--line); }
.diagram text { fill: var(--text); font-size: 12.5px; dominant-baseline: central; }
.diagram .title { fill: var(--accent); font-size: 13.5px; font-weight: 600; }
.diagram .key { font-weight: 700; }
.diagram .type { fill: var(--muted); font-size: 11.5px; text-anchor: end; }
.diagram marker { fill: var(--accent); }
.edge { fill: none; stroke: var(--accent); stroke-width: 1.5; }
.edge:hover { stroke-width: 3; }

.crumbs a + a::before { content: "/"; display: inline-block; margin: 0 8px; color: var(--muted); font-weight: 400; }
.crumbs a:last-child { color: inherit; }
.thumb { display: inline-grid; place-items: center; width: 26px; height: 26px; margin: -3px 10px -1px 0; overflow: hidden; border-radius: 6px; background: var(--sunken); color: var(--muted); vertical-align: middle; }
.thumb.folder { background: var(--tint); color: var(--accent); }
.thumb img { width: 26px; height: 26px; object-fit: cover; }
.preview { max-height: 380px; padding: 16px; overflow: auto; background: var(--sunken); }
.preview img { display: block; max-width: 100%; max-height: 340px; margin: auto; border-radius: 6px; }
#uploads:empty { display: none; }
#uploads li { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 14px; padding: 9px 16px; font-size: 13px; overflow-wrap: anywhere; }
#uploads li :first-child { flex: 1 1 120px; }
.fields { display: grid; grid-template-columns: repeat(auto-fill, minmax(260px, 1fr)); gap: 12px; padding: 16px; }
.fields label { display: grid; gap: 4px; font-size: 13px; font-weight: 500; }
.fields input { font-weight: 400; }
.fields .whole { grid-column: 1 / -1; }
.fields textarea { min-height: 84px; padding-block: 8px; resize: vertical; }
.fields button { justify-self: start; }

h2 code { margin-right: 4px; white-space: nowrap; }
h2 > :is(.badge, span):first-child { margin-right: 6px; }
.upcoming { display: flex; flex-wrap: wrap; gap: 2px 20px; font-size: 13px; }
`;
