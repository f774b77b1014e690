import { BASE_STYLES } from "./styles/base.js";
import { LAYOUT_STYLES } from "./styles/layout.js";
import { PAGE_STYLES } from "./styles/pages.js";
import { PART_STYLES } from "./styles/parts.js";
import { ROW_STYLES } from "./styles/rows.js";

export const STYLES: string = BASE_STYLES + PART_STYLES + PAGE_STYLES + ROW_STYLES + LAYOUT_STYLES;
