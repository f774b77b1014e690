export * from "./attachments.js";
export * from "./notes.js";
