/** A Google Cloud client whose requests go out as zstd, if the server has it. Every such client hands its options to google-gax, as this one does. */

import * as grpc from "@grpc/grpc-js";
import { GrpcClient, googleAuthLibrary, LocationsClient } from "google-gax";
import { registerCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions } from "grpc-encoding/grpc-js";
import { sink } from "../support/sink.js";

// With these, Google's libraries look neither for credentials nor for a metadata server.
process.env.METADATA_SERVER_DETECTION = "none";
const offline = {
  projectId: "example",
  authClient: new googleAuthLibrary.PassThroughClient(),
  sslCreds: grpc.credentials.createInsecure(),
};

registerCompressor(zstd());
const server = await sink();
const { hostname, port } = new URL(`http://${server.address}`);

const options = {
  ...offline,
  servicePath: hostname,
  port: Number(port),
  "grpc.callInvocationTransformer": clientOptions({ requestCompressors: ["zstd", "gzip"] }).callInvocationTransformer,
};
const client = new LocationsClient(new GrpcClient(options), options);

const name = "projects/example/locations/europe-".repeat(20);
// A channel's first request only names the encoding, and the later ones use it.
for (let round = 0; round < 2; round++) await client.getLocation({ name });
server.assertZstd("/google.cloud.location.Locations/GetLocation", name);

await client.close();
server.close();
console.log("google-gax: the request was compressed");
