/**
 * A program that has never heard of grpc-encoding. Its clients are built inside OpenTelemetry's exporter and google-gax,
 * and call the address in its argument. It then serves on a plain `grpc.Server`, and prints that server's port.
 */

import * as grpc from "@grpc/grpc-js";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-grpc";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { GrpcClient, googleAuthLibrary, LocationsClient } from "google-gax";

const url = new URL(`http://${process.argv[2]}`);
const name = "projects/example/locations/europe-".repeat(20);

// With these, Google's libraries look neither for credentials nor for a metadata server.
process.env.METADATA_SERVER_DETECTION = "none";
const options = {
  projectId: "example",
  authClient: new googleAuthLibrary.PassThroughClient(),
  sslCreds: grpc.credentials.createInsecure(),
  servicePath: url.hostname,
  port: Number(url.port),
};
const locations = new LocationsClient(new GrpcClient(options), options);
const exporter = new OTLPTraceExporter({ url: url.href });
const provider = new BasicTracerProvider({ spanProcessors: [new BatchSpanProcessor(exporter)] });

// A channel's first request only names the encoding, and the later ones use it.
for (let round = 0; round < 2; round++) {
  await locations.getLocation({ name });
  provider.getTracer("quakes").startSpan(name).end();
  await provider.forceFlush();
}
await Promise.all([locations.close(), provider.shutdown()]);

const same = (bytes) => bytes;
const server = new grpc.Server();
server.register("/example.Bytes/Echo", (call, reply) => reply(null, call.request), same, same, "unary");
server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => console.log(port));
process.stdin.resume().on("end", () => server.forceShutdown());
