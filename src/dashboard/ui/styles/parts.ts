/** For the components in parts.tsx and sql.tsx. */
export const PART_STYLES = `
.card { container-type: inline-size; overflow: hidden; border: 1px solid var(--line); border-radius: 10px; background: var(--card); }
.card > header, .card > footer { display: flex; align-items: center; justify-content: space-between; gap: 8px 12px; min-height: 48px; padding: 7px 16px; }
.card > footer { flex-wrap: wrap; color: var(--muted); font-size: 13px; }
.card > footer :is(.button, button):not(.primary, .danger) { color: var(--text); }
.card > footer nav { display: flex; gap: 6px; }
.card > footer nav:not(:has(a)) { display: none; }
.card > header > a { font-size: 13px; }
.card > * + *, details.item > * + * { border-top: 1px solid var(--line); }
.card > summary { padding: 11px 16px; font-weight: 600; }
.card > pre, .item > pre, .padded { padding: 12px 16px; }
.card :is(summary, .scroller, textarea):focus-visible { outline-offset: -2px; border-radius: 9px; }
.toolbar { display: flex; flex-wrap: wrap; align-items: center; gap: 8px; }
.inline { display: flex; align-items: center; gap: 8px; }

.good { --tone: var(--good); }
.warn { --tone: var(--warn); }
.bad { --tone: var(--bad); }
.info { --tone: var(--info); }
.plain { --tone: var(--muted); }
.badge, .notice { background: color-mix(in srgb, var(--tone) 11%, var(--card)); color: var(--tone); }
.badge { display: inline-block; flex: none; padding: 1px 7px; border-radius: 5px; font-size: 12px; font-weight: 600; white-space: nowrap; font-variant-numeric: tabular-nums; }
.notice { padding: 10px 16px; border: 1px solid color-mix(in srgb, var(--tone) 25%, var(--card)); border-radius: 10px; white-space: pre-wrap; overflow-wrap: anywhere; }

.empty { display: grid; justify-items: center; gap: 6px; padding: 48px 20px; text-align: center; }
.empty > .icon { width: 44px; height: 44px; margin-bottom: 8px; padding: 11px; border-radius: 12px; background: var(--tint); color: var(--accent); }
.empty h2 { font-size: 16px; }
.empty p { max-width: 420px; color: var(--muted); }
.empty pre { margin-top: 12px; padding: 10px 14px; border: 1px solid var(--line); border-radius: 8px; background: var(--sunken); text-align: left; }

.scroller { overflow: auto; }
table { width: 100%; border-collapse: collapse; font-size: 13px; }
th, td { padding: 8px 16px 8px 0; text-align: left; white-space: nowrap; }
:is(th, td):first-child { padding-left: 16px; }
th { background: var(--sunken); color: var(--muted); font-size: 12px; font-weight: 500; }
td { border-top: 1px solid var(--line); }
.number { text-align: right; }
td.grow { width: 100%; max-width: 0; overflow: hidden; text-overflow: ellipsis; }
td.wide { width: 100%; min-width: 130px; white-space: normal; overflow-wrap: anywhere; }
tr:has(.cover) { position: relative; }
tr:has(.cover):hover { background: var(--sunken); }
tr:has(.cover[aria-current]) { background: var(--tint); }
a.cover { overflow: hidden; color: inherit; text-decoration: none; text-overflow: ellipsis; outline: none; }
.cover::after { content: ""; position: absolute; inset: 0; }
.cover:focus-visible::after { outline: 2px solid var(--accent); outline-offset: -2px; }

dl { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 6px 20px; padding: 14px 16px; font-size: 13px; }
dt { color: var(--muted); }
dd { overflow-wrap: anywhere; }
dd code { padding: 0; border: 0; background: none; }

.keyword { color: var(--accent); }
.string { color: var(--good); }
.costly { color: var(--warn); }
`;
