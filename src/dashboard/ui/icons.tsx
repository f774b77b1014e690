/** Strokes on a grid of 20. */
const PATHS = {
  home: "M3 9l7-6 7 6v8h-5v-5H8v5H3z",
  pulse: "M2 10h3.5L8 4l4 12 2.5-6H18",
  lines: "M3 5h14M3 10h10M3 15h12",
  table: "M3 4h14v12H3zM3 8h14M3 12h14M8 8v8",
  prompt: "M4 5l5 5-5 5M11 15h5",
  diagram: "M2 3h6v5H2zM12 12h6v5h-6zM8 5.5h7V12",
  layers: "M10 3l7 4-7 4-7-4zM3 12l7 4 7-4",
  folder: "M2.5 5h5l2 2h8v9h-15z",
  file: "M5 2.5h6l4 4v11H5zM11 2.5v4h4",
  tag: "M3 3h7l7 7-7 7-7-7zM7 7h.01",
  clock: "M10 3a7 7 0 100 14 7 7 0 000-14zM10 6v4l2.5 2",
  route: "M10 2v16M5 5h10l2 2.5-2 2.5H5z",
  lock: "M4.5 9h11v8h-11zM7 9V6a3 3 0 016 0v3",
  plug: "M7 2v4M13 2v4M5 6h10v3a5 5 0 01-10 0zM10 14v4",
  search: "M9 3.5a5.5 5.5 0 100 11 5.5 5.5 0 000-11zM13 13l4 4",
  upload: "M10 13V3M6 7l4-4 4 4M3 13v4h14v-4",
  download: "M10 3v10M6 9l4 4 4-4M3 13v4h14v-4",
  out: "M7 4h9v9M16 4L5 15",
  play: "M6 4l10 6-10 6z",
  plus: "M10 4v12M4 10h12",
  pencil: "M3.5 16.5l1-4 9-9 3 3-9 9zM11.5 5.5l3 3",
  close: "M5 5l10 10M15 5L5 15",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 20 20" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

export const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="#5b4fe0"/><path d="M7 24c1-7 5-11 10-13" fill="none" stroke="#fff" stroke-width="3" stroke-linecap="round"/><circle cx="23" cy="10" r="3.2" fill="#ffd166"/></svg>';
