import { createHash } from "node:crypto";

const MiB = 1024 * 1024;
const TEN = "abcdefghij";
const hash = (algorithm: string, text = TEN) => createHash(algorithm).update(text).digest("hex");
const ETAG = hash("md5");
const fill = (byte: number, mebibytes: number) => ({ $fill: byte, size: mebibytes * MiB });
const parts = (...numbers: number[]) => numbers.map((number) => ({ $part: number }));
const upload = (...sizes: number[]) => [
  ["create", "big", { httpMetadata: { contentType: "video/mp4" }, customMetadata: { byId: "7" } }],
  ...sizes.map((size, at) => ["part", at + 1, fill(at + 1, size)]),
];

const HTTP_METADATA = {
  contentType: "text/plain; charset=utf-8",
  contentLanguage: "en",
  contentDisposition: 'attachment; filename="a.txt"',
  cacheControl: "max-age=60",
  cacheExpiry: { $date: 4_102_444_800_000 },
};

const KEYS = [
  "doc",
  "doc/v1",
  "doc/",
  "Doc",
  "x".repeat(600),
  "a b+c%20'\"&<>?#",
  "\uFF5E",
  "😀",
  "é",
];
const TREE = ["a", "a/1", "a/2", "a/b/1", "a0", "b--1", "b--2--3", "c/", "é/1", "😀/1", "\uFF5E/1"];

const RANGES = [
  // Not `{ offset: 10, length: 4 }`, on which miniflare itself fails.
  { offset: 10 },
  ...[0, 3, 9, 11, -1, 1.5].flatMap((offset) => [{ offset }, { offset, length: 4 }]),
  ...[0, 4, 99, -1, 0.5].flatMap((count) => [{ length: count }, { suffix: count }]),
  { suffix: 1, offset: 1 },
  { suffix: 1, length: 1 },
  ...["7-", "-3", "8-99", "10-", "5-2", "0-1,3-4", "-0", "-99", "x", " 1 - 2"].map((range) => ({
    $headers: { range: `bytes=${range}` },
  })),
  { $headers: {} },
];

const CONDITIONS = [
  ...[ETAG, "other", "*", `"${ETAG}"`].flatMap((etag) => [
    { etagMatches: etag },
    { etagDoesNotMatch: etag },
  ]),
  ...[-5000, 0, 5000].flatMap((lead) => [
    { uploadedBefore: { $uploaded: lead } },
    { uploadedAfter: { $uploaded: lead } },
    { uploadedAfter: { $uploaded: lead }, secondsGranularity: true },
    { $headers: { "if-modified-since": { $httpDate: lead } } },
    { $headers: { "if-unmodified-since": { $httpDate: lead } } },
  ]),
  { etagMatches: ETAG, uploadedBefore: { $date: 1000 } },
  { etagDoesNotMatch: "other", uploadedAfter: { $uploaded: 5000 } },
  ...[`"${ETAG}"`, `W/"${ETAG}"`, `"a", "${ETAG}"`, '"a"', "*"].flatMap((tags) => [
    { $headers: { "if-match": tags } },
    { $headers: { "if-none-match": tags } },
  ]),
  {},
];

export const CASES: Record<string, unknown[][]> = {
  values: [
    ...["", "é😀", null, { $view: [1, 65, 66, 4] }, { $buffer: [67] }, { $blob: "blob" }].flatMap(
      (value) => [
        ["put", "k", value],
        ["get", "k"],
      ],
    ),
    ["put", "k", { $stream: fill(3, 4) }],
    ["get", "k", { range: { offset: MiB + 1, length: 2 * MiB } }],
    ["put", "k", fill(4, 9)],
    ["copy", "k", "copy"],
    ["get", "copy"],
    ["get", "missing"],
    ["head", "missing"],
  ],
  "reading a body": [
    ["put", "k", '{"a":1}', { httpMetadata: { contentType: "application/json" } }],
    ...["text", "json", "blob", "bytes"].map((method) => ["read", "k", method]),
  ],
  metadata: [
    ["put", "k", TEN, { httpMetadata: HTTP_METADATA, customMetadata: { plain: "x", n: 1 } }],
    ["head", "k"],
    ...[[], ["httpMetadata"], ["customMetadata"], ["other"]].map((include) => [
      "list",
      { include },
    ]),
    ["put", "k", TEN, { customMetadata: { camelCase: " é\n😀 ", empty: "", "a b": "=?x?=" } }],
    ["get", "k"],
    ["put", "k", TEN, { httpMetadata: { $headers: { "content-type": "a/b", other: "x" } } }],
    ["head", "k"],
    ["put", "k", "refused", { customMetadata: { big: "x".repeat(8200) } }],
    ["get", "k"],
  ],
  keys: [
    ...KEYS.map((key) => ["put", key, key]),
    ...KEYS.map((key) => ["get", key]),
    ["list", {}],
    ["delete", KEYS.slice(0, 6)],
    ["delete", "missing"],
    ["delete", []],
    ["list", {}],
    ...["put", "get", "head", "delete"].map((step) =>
      [step, "é".repeat(513), "x"].slice(0, step === "put" ? 3 : 2),
    ),
  ],
  "keys with dot segments": [
    ["put", "../up", "x"],
    ["put", "a/./b", "y"],
    ["get", "../up"],
    ["list", {}],
  ],
  "keys that look like paths": [
    ...["/root", "a//b", "a\\b", " a ", "tab\there"].flatMap((key) => [
      ["put", key, key],
      ["get", key],
    ]),
    ["list", {}],
  ],
  ranges: [["put", "k", TEN], ...RANGES.map((range) => ["get", "k", { range }])],
  "ranges of an empty object": [
    ["put", "k", ""],
    ...[{ offset: 0 }, { suffix: 1 }, { $headers: { range: "bytes=0-" } }].map((range) => [
      "get",
      "k",
      { range },
    ]),
  ],
  "conditional reads": [["put", "k", TEN], ...CONDITIONS.map((onlyIf) => ["get", "k", { onlyIf }])],
  "conditional writes": CONDITIONS.flatMap((onlyIf) => [
    ["put", "k", TEN],
    ["put", "k", "new", { onlyIf }],
    ["delete", "k"],
    ["put", "k", "first", { onlyIf }],
  ]),
  checksums: [
    ...["md5", "sha1", "sha256", "sha384", "sha512"].flatMap((name) => [
      ["put", "k", TEN, { [name]: hash(name).toUpperCase() }],
      ["put", "k", "other", { [name]: hash(name) }],
      ["put", "k", TEN, { [name]: "abc" }],
      ["put", "k", TEN, { [name]: { $buffer: [1] } }],
      ["put", "k", TEN, { [name]: hash(name).replace(/./, "z") }],
      ["get", "k"],
    ]),
    ["put", "k", TEN, { md5: { $buffer: [...Buffer.from(ETAG, "hex")] } }],
    ["put", "k", TEN, { md5: ETAG, sha1: hash("sha1") }],
    ["put", "k", fill(1, 9), { sha256: hash("sha256") }],
    ["get", "k"],
  ],
  listing: [
    ...TREE.map((key) => ["put", key, "x"]),
    ...[1, 3, 1000].flatMap((limit) =>
      [
        {},
        { prefix: "a" },
        { delimiter: "/" },
        { delimiter: "--" },
        { prefix: "a/", delimiter: "/" },
        { startAfter: "a/1" },
        { startAfter: "a/1", delimiter: "/" },
        { prefix: "b", startAfter: "a" },
        { prefix: "none" },
      ].map((options) => ["list", { ...options, limit }]),
    ),
    ["list", { limit: 0 }],
    ["list", { limit: 1001 }],
  ],
  "parts of 5, 5 and 1 MiB": [
    ["put", "big", "old"],
    ...upload(5, 5, 1, 1),
    ["part", 2, fill(9, 5)],
    ["get", "big"],
    ["complete", parts(2, 1, 3)],
    ["get", "big"],
    ["get", "big", { range: { offset: 5 * MiB - 2, length: 4 } }],
    ["part", 1, "late"],
    ["complete", parts(1)],
    ["abort"],
    ["head", "big"],
  ],
  "parts of uneven size": [
    ...upload(5, 6, 1),
    ["complete", parts(1, 2, 3)],
    ["complete", parts(1, 2)],
    ["head", "big"],
  ],
  "parts that are too small or wrong": [
    ...upload(1, 1),
    ["complete", parts(1, 2)],
    ["complete", [{ partNumber: 1, etag: "wrong" }]],
    ["complete", [{ partNumber: 3, etag: "wrong" }]],
    ["complete", parts(1, 1)],
    ["part", 0, "x"],
    ["part", 10_001, "x"],
    ["complete", parts(2)],
  ],
  "the receipt of a part that was sent again": [
    ["create", "big"],
    ["part", 1, "same"],
    ["keepReceipt", 1, "first"],
    ["part", 1, "same"],
    ["complete", [{ $part: "first" }]],
    ["keepReceipt", 1, "second"],
    ["part", 1, "other"],
    ["complete", [{ $part: "second" }]],
    ["complete", parts(1)],
    ["get", "big"],
  ],
  "an aborted upload": [
    ...upload(1),
    ["abort"],
    ["abort"],
    ["part", 2, "x"],
    ["complete", parts(1)],
    ["list", {}],
  ],
};
