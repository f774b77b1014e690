/** Colours, type and controls. Fonts are the machine's own, so nothing is fetched. */
export const BASE_STYLES = `
:root {
  color-scheme: light dark;
  --page: light-dark(#f7f7f9, #101116);
  --card: light-dark(#ffffff, #191a21);
  --sunken: light-dark(#f4f4f7, #14151b);
  --line: light-dark(#e5e5ec, #2a2c37);
  --edge: light-dark(#cfd0da, #3d4050);
  --text: light-dark(#1b1c25, #e9e9f0);
  --muted: light-dark(#626577, #9b9eb0);
  --accent: light-dark(#5145d6, #a9a2ff);
  --solid: light-dark(#5b4fe0, #6459e8);
  --tint: light-dark(#eeecfd, #262447);
  --good: light-dark(#11703f, #62d698);
  --warn: light-dark(#935204, #f3bd5c);
  --bad: light-dark(#bd2535, #ff8f98);
  --info: light-dark(#1c5fc0, #85b8ff);
  --mono: ui-monospace, "SF Mono", "JetBrains Mono", Menlo, Consolas, monospace;
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body {
  margin: 0; background: var(--page); color: var(--text);
  font: 14px/1.5 Inter, system-ui, sans-serif; -webkit-font-smoothing: antialiased;
}
h1, h2, p, pre, dl, dd, ol, ul { margin: 0; }
ol, ul { padding: 0; list-style: none; }
h1 { font-size: 22px; font-weight: 650; letter-spacing: -.02em; overflow-wrap: anywhere; }
h2 { font-size: 14px; font-weight: 600; overflow-wrap: anywhere; }
strong, .name { font-weight: 600; }
a { color: var(--accent); text-decoration: none; }
a:hover, p a { text-decoration: underline; text-underline-offset: 2px; }
small { font-size: 12px; font-weight: 400; }
small, time, .muted { color: var(--muted); }
pre, code, kbd, textarea, .mono { font-family: var(--mono); font-size: 12.5px; font-variant-ligatures: none; }
pre { white-space: pre-wrap; overflow-wrap: anywhere; tab-size: 2; }
code, kbd { padding: 1px 5px; border: 1px solid var(--line); border-radius: 5px; background: var(--sunken); font-weight: 400; }
time, .number { font-variant-numeric: tabular-nums; }
summary { cursor: pointer; }
summary::marker { color: var(--muted); font-size: 10px; }
:focus-visible, label.button:has(:focus-visible) { outline: 2px solid var(--accent); outline-offset: 1px; }
.error { color: var(--bad); }
.unseen { position: absolute; width: 1px; height: 1px; padding: 0; opacity: 0; }
.icon { flex: none; width: 16px; height: 16px; fill: none; stroke: currentColor; stroke-width: 1.6; stroke-linecap: round; stroke-linejoin: round; }

input, select, textarea, button, .button {
  min-height: 32px; padding: 4px 10px; border: 1px solid var(--edge); border-radius: 7px;
  background: var(--card); color: inherit;
}
input, select, button, .button { font: inherit; font-size: 13px; }
select { max-width: 200px; }
::placeholder { color: var(--muted); opacity: .85; }
button, .button {
  position: relative; display: inline-flex; align-items: center; justify-content: center; gap: 6px;
  padding-inline: 12px; font-weight: 500; white-space: nowrap; cursor: pointer;
}
button:hover, .button:hover { background: var(--sunken); text-decoration: none; }
.primary, .primary:hover, button.primary:hover { border-color: transparent; background: var(--solid); color: #fff; }
.primary:hover { filter: brightness(1.1); }
.danger { color: var(--bad); }
.quiet { padding-inline: 7px; border-color: transparent; background: none; color: var(--muted); }
.disabled { opacity: .4; pointer-events: none; }
progress { accent-color: var(--solid); }
`;
