export { flingkit } from "./plugin.js";
export {
  createTestApp,
  type TestApp,
  type TestAppOptions,
  type TestRequestInit,
} from "./test-app.js";
