// Outside the portable folder, the same tests meet SQLite's own transactions, as under `fling start`.
import "../../portable/transactions/joining.test.js";
