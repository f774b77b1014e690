import { app, migrate } from "flingkit";
import { notesApi } from "./notes.js";
import { tagsApi } from "./tags.js";

migrate("./migrations");

app.route("/api/notes", notesApi);
app.route("/api/tags", tagsApi);
