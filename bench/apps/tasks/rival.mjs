import { setImmediate as nextTurn } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { better, defineQueue, defineWorker } from "plainjob";

const COUNT = 2000;
const logger = { error() {}, warn() {}, info() {}, debug() {} };
const database = new Sqlite("jobs.db");
const queue = defineQueue({ connection: better(database), logger });
database.pragma("synchronous = full");

let [sent, done] = [0, 0];
let onCompleted;
const allDone = new Promise((resolve) => (onCompleted = () => ++done === COUNT && resolve()));
const began = performance.now();
void defineWorker("nothing", () => {}, { queue, logger, onCompleted, pollIntervall: 1 }).start();
await Promise.all(
  Array.from({ length: 32 }, async () => {
    while (sent < COUNT) await nextTurn(queue.add("nothing", { n: sent++ }));
  }),
);
await allDone;
console.log(JSON.stringify({ rate: (COUNT * 1000) / (performance.now() - began) }));
process.exit();
