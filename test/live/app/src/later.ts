// A check rewrites this file, to add a function migration.
export {};
