/**
 * A Temporal client whose requests go out in the best encoding that the server has. Temporal 1.31 has gzip.
 * Start a server with `temporal server start-dev`, or give a server's address as the argument.
 */

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { Client, Connection, defaultPayloadConverter } from "@temporalio/client";
import { registerCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions } from "grpc-encoding/grpc-js";
import { batchOf } from "../support/batches.js";

const address = process.argv[2] ?? "127.0.0.1:7233";

registerCompressor(zstd());
const options = clientOptions({ requestCompressors: ["zstd", "gzip"] });
const connection = await Connection.connect({ address, channelArgs: options });

// No worker has to run: the server records the signal in the workflow's history by itself.
const { workflow } = new Client({ connection });
const review = await workflow.start("review", { workflowId: `review-${randomUUID()}`, taskQueue: "quakes" });
const batch = batchOf(500);
await review.signal("quakes", batch);

const { events } = await review.fetchHistory();
const signals = events?.flatMap((event) => event.workflowExecutionSignaledEventAttributes?.input?.payloads ?? []);
assert.deepEqual(
  signals?.map((payload) => defaultPayloadConverter.fromPayload(payload)),
  [batch],
);

await review.terminate();
await connection.close();
console.log("Temporal: the workflow's history holds the signal");
