// A run rewrites this file, to leave out what the account does not allow.
import "./database.js";
import "./kv.js";
import "./storage.js";
import "./events.js";
