// Outside the portable folder, the same tests meet SQLite's own transactions, as under `fling start`.
import "../../portable/tasks.test.js";
