// Records of different shapes for bench/json.js. Each is the ProtoJSON of a message, as a plain value.
import { readFileSync } from "node:fs";
import { loadQuakes } from "../examples/quakes/records.js";
import { vegaJsonSamples, webhookSamples } from "./corpora.js";

export const SCHEMA = `
  syntax = "proto3";
  package shapes;
  import "google/protobuf/struct.proto";
  import "google/protobuf/timestamp.proto";
  

  message Flight { int32 delay = 1; int32 distance = 2; string origin = 3; string destination = 4; }
  message Series { repeated double values = 1; repeated float weights = 2; repeated sint32 counts = 3; }
  message Text { string title = 1; repeated string paragraphs = 2; }
  message Node { string name = 1; int32 size = 2; repeated Node children = 3; }
  message Trace { repeated Span spans = 1; }
  message Span {
    enum Kind { KIND_UNSPECIFIED = 0; SERVER = 1; CLIENT = 2; }
    bytes trace_id = 1;
    fixed64 start_nanos = 2;
    google.protobuf.Timestamp end_time = 3;
    Kind kind = 4;
    map<string, string> labels = 5;
  }
  message Tally { map<int32, int32> by_day = 1; map<int64, string> by_id = 2; }
  message Webhook { google.protobuf.Struct payload = 1; }
`;

const parse = (bytes) => JSON.parse(bytes);
const range = (length, make) => Array.from({ length }, (_, i) => make(i));
const chunks = (items, size) => range(Math.floor(items.length / size), (i) => items.slice(i * size, (i + 1) * size));

/** The project's own documentation serves as prose. */
function paragraphs() {
  const pages = ["../README.md", "../docs/codecs.md", "../docs/architecture.md"];
  return pages.flatMap((page) => readFileSync(new URL(page, import.meta.url), "utf8").split("\n\n"));
}

/** Moves the Latin letters of each word into another script. */
function transliterate(text) {
  const starts = [0x3b1, 0x430, 0x4e00, 0x3042];
  return text.replace(/[a-z]+/g, (word) =>
    String.fromCharCode(...Array.from(word, (letter) => starts[word.length % 4] + letter.charCodeAt(0) - 0x61)),
  );
}

function tree() {
  const rows = vegaJsonSamples("flare.json").map(parse);
  const nodeOf = ({ id, name, size }) => ({
    name,
    size,
    children: rows.filter(({ parent }) => parent === id).map(nodeOf),
  });
  return nodeOf(rows[0]);
}

function spanOf({ id, time, net, status, magType }, i) {
  return {
    traceId: Buffer.from(id.padEnd(16, net)).toString("base64"),
    startNanos: `${time}${100_000 + i}`,
    endTime: new Date(Number(time)).toISOString(),
    kind: i % 2 ? "SERVER" : "CLIENT",
    labels: { "net.name": net, "review.status": status, "magnitude.type": magType },
  };
}

/** Rows of a name, a message type and its records. */
export function corpora() {
  const quakes = loadQuakes();
  const flights = vegaJsonSamples("flights-2k.json").map(parse);
  const texts = (list) => chunks(list, 6).map(([title, ...rest]) => ({ title, paragraphs: rest }));
  const series = (key, make) => range(20, (i) => ({ [key]: range(500, (j) => make(i * 500 + j)) }));
  return [
    ["Quakes, one each", "usgs.Quake", quakes],
    ["Quakes, 100 each", "usgs.Batch", chunks(quakes, 100).map((batch) => ({ quakes: batch }))],
    ["Tiny rows", "shapes.Flight", flights.map(({ date, ...flight }) => flight)],
    ["Integers", "shapes.Series", series("counts", (i) => Math.round(Math.tan(i) * 1000))],
    ["Short decimals", "shapes.Series", series("values", (i) => Math.round(Math.sin(i) * 1e5) / 1000)],
    ["Full doubles", "shapes.Series", series("values", (i) => Math.tan(i))],
    ["Floats", "shapes.Series", series("weights", (i) => Number(Math.sin(i).toPrecision(7)))],
    ["Prose", "shapes.Text", texts(paragraphs())],
    ["Prose, not ASCII", "shapes.Text", texts(paragraphs().map(transliterate))],
    ["A tree", "shapes.Node", [tree()]],
    ["Times, bytes and maps", "shapes.Trace", chunks(quakes.map(spanOf), 20).map((spans) => ({ spans }))],
    [
      "Structs",
      "shapes.Webhook",
      webhookSamples()
        .slice(0, 60)
        .map((bytes) => ({ payload: parse(bytes) })),
    ],
  ];
}
