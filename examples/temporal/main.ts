/** A Temporal client whose requests go out as zstd. */

import { Client, Connection } from "@temporalio/client";
import { registerCompressor, useCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions } from "grpc-encoding/grpc-js";
import { batchOf } from "../support/batches.js";
import { sink } from "../support/sink.js";

registerCompressor(zstd());
const server = await sink();

const connection = await Connection.connect({
  address: server.address,
  channelArgs: clientOptions(useCompressor("zstd")),
});

const batch = batchOf(500);
await new Client({ connection }).workflow.getHandle("review").signal("quakes", batch);
server.assertZstd("/temporal.api.workflowservice.v1.WorkflowService/SignalWorkflowExecution", JSON.stringify(batch));

await connection.close();
server.close();
console.log("Temporal: the signal was compressed");
