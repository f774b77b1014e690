// The DOM's types have `caches`, but not the cache that Workers opens for you.
declare global {
  interface CacheStorage {
    /** The app's own cache of responses. Any entry may be gone at any time. */
    readonly default: Cache;
  }

  // So that the name exists in a project without the DOM's types too.
  interface Cache {}
}

export {};
