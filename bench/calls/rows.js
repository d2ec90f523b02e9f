/** What the benchmark measures. `--only` matches the titles. */

function row(kind, corpus, compressor, more = {}) {
  const { concurrency, codec = "proto" } = more;
  const encoding = codec === "proto" ? compressor : codec;
  const parts = [more.link && "link", kind, corpus, concurrency && `${concurrency} at once`, encoding];
  const title = [...parts, more.hasDefaults && "defaults"].filter(Boolean).join(", ");
  return { title, kind, corpus, compressor, codec, ...more };
}

const link = { megabits: 50, roundTripMillis: 20 };

/** Rows on which the stacks compete. Each group is a table, whose ratios are to the stack named `base`. */
export const GROUPS = [
  {
    heading: "Streams",
    base: "stock grpc-js",
    rows: [
      row("upload", "0.5 KiB", "gzip"),
      row("upload", "0.5 KiB", "zstd"),
      row("upload", "0.5 KiB", "zstd-stream"),
      row("upload", "0.5 KiB", "zstd-dict"),
      row("upload", "0.5 KiB", "identity"),
      row("download", "0.5 KiB", "identity"),
      row("upload", "64 KiB", "gzip"),
      row("upload", "64 KiB", "zstd"),
      row("upload", "webhooks", "gzip"),
      row("upload", "webhooks", "zstd"),
    ],
  },
  {
    heading: "Unary calls",
    base: "stock grpc-js",
    rows: [{ concurrency: 32 }, { concurrency: 1 }, { concurrency: 32, hasDefaults: true }].flatMap((more) =>
      ["gzip", "identity"].map((compressor) => row("unary", "1 KiB", compressor, more)),
    ),
  },
  {
    heading: `Over a link of ${link.megabits} Mbit/s, with a round trip of ${link.roundTripMillis} ms`,
    base: "stock grpc-js",
    rows: [
      ...["identity", "gzip", "zstd-stream"].map((compressor) => row("upload", "0.5 KiB", compressor, { link })),
      ...["identity", "zstd"].map((compressor) => row("unary", "64 KiB", compressor, { link, concurrency: 32 })),
    ],
  },
  {
    heading: "ProtoJSON",
    base: "grpc-go",
    rows: ["0.5 KiB", "64 KiB"].map((corpus) => row("upload", corpus, "identity", { codec: "json" })),
  },
];

/** Uncompressed messages are the cheapest, so a sampler's share of their cost is the largest. */
export const SAMPLER_ROWS = [
  row("upload", "0.5 KiB", "identity", { title: "sampler, upload, 0.5 KiB" }),
  row("unary", "1 KiB", "identity", { title: "sampler, unary, 1 KiB, 32 at once", concurrency: 32 }),
];

export const BROADCAST_ROW = row("broadcast", "16 KiB", "gzip", { streams: 100 });

export const PREPARE_ROW = { title: "prepareAll", corpus: "256 KiB" };
