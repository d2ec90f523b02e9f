import { createHash } from "node:crypto";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { createServer } from "grpc-encoding/nice-grpc";
import { ServerError } from "nice-grpc";
import { expect, onTestFinished, test } from "vitest";
import { dictionary, peer } from "../support/dictionaries.js";

const { Dictionaries } = grpc.loadPackageDefinition(loadSync("proto/grpc_encoding/v1/dictionaries.proto")).grpc_encoding
  .v1;

test("a fetch of a dictionary passes the server's middleware", async () => {
  const bytes = dictionary(50_001);
  const { registry } = peer([[50_001, { category: "notes" }]]);
  const server = createServer({ registry, serveDictionaries: () => true }).use((call, context) => {
    if (context.metadata.get("tenant") !== "a") throw new ServerError(grpc.status.UNAUTHENTICATED, "who");
    return call.next(call.request, context);
  });
  onTestFinished(() => server.forceShutdown());
  const client = new Dictionaries(`127.0.0.1:${await server.listen("127.0.0.1:0")}`, grpc.credentials.createInsecure());
  onTestFinished(() => client.close());
  const name = `50001-${bytes.length}-${createHash("sha256").update(bytes).digest("hex")}`;
  const fetchAs = (tenant) =>
    client.Fetch({ name, encoding: "zstd-dict" }, grpc.Metadata.fromHttp2Headers({ tenant })).toArray();
  expect(Buffer.concat((await fetchAs("a")).map(({ part }) => part))).toEqual(bytes);
  await expect(fetchAs("b")).rejects.toMatchObject({ code: grpc.status.UNAUTHENTICATED, details: "who" });
});
