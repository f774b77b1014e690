// First, so that its check stands in front of every route.
import "./password.js";
import { app, migrate } from "flingkit";
import { attachmentsApi } from "./attachments.js";
import "./cleanup.js";
import { notesApi } from "./notes.js";
import { tagsApi } from "./tags.js";

migrate("./migrations");

app.route("/api/notes", notesApi);
app.route("/api/notes/:id/attachments", attachmentsApi);
app.route("/api/tags", tagsApi);
