// Measures a server that receives thousands of zstd-stream streams.
//
//   node bench/stream-memory.js [--streams 5000] [--messages 20] [--corpus quakes] [--rounds 3] [--engine NAME]
//     compares its CPU time and memory with zstd's, while uploads take turns.
//   node bench/stream-memory.js --churn SECONDS [--streams 300] [--corpus quakes] [--engine NAME]
//     follows its resident memory while streams open and close.
import { parseArgs } from "node:util";
import { quakeSamples, vegaJsonSamples, vegaProtoSamples, webhookSamples } from "./corpora.js";
import { churn } from "./streams/churn.js";
import { compareUploads } from "./streams/uploads.js";

const CORPORA = {
  quakes: quakeSamples,
  films: () => vegaJsonSamples("movies.json"),
  flights: () => vegaProtoSamples("flights-20k.json"),
  webhooks: webhookSamples,
};

const { values } = parseArgs({
  options: {
    streams: { type: "string" },
    messages: { type: "string", default: "20" },
    corpus: { type: "string", default: "quakes" },
    rounds: { type: "string", default: "3" },
    engine: { type: "string" },
    churn: { type: "string" },
  },
});
if (!Object.hasOwn(CORPORA, values.corpus)) throw new Error(`--corpus takes one of ${Object.keys(CORPORA).join(", ")}`);

function count(name, fallback) {
  const value = Number(values[name] ?? fallback);
  if (!(Number.isInteger(value) && value > 0)) throw new Error(`--${name} takes a positive whole number`);
  return value;
}

const common = { engine: values.engine, corpus: values.corpus, samples: CORPORA[values.corpus]() };
if (values.churn === undefined) {
  const sizes = { streams: count("streams", 5000), messages: count("messages"), rounds: count("rounds") };
  await compareUploads({ ...common, ...sizes });
} else {
  await churn({ ...common, streams: count("streams", 300), seconds: count("churn") });
}
