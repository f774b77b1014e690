export { PermanentError, type TaskContext } from "./handler.js";
export { type EnqueueOptions, type Task, type TaskOptions, task } from "./task.js";
