/** An etcd3 client whose requests go out as zstd. The server has to accept that, and etcd 3.4 does not. */

import { Etcd3 } from "etcd3";
import { registerCompressor, useCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions } from "grpc-encoding/grpc-js";
import { batchOf } from "../support/batches.js";
import { sink } from "../support/sink.js";

registerCompressor(zstd());
const server = await sink();

const etcd = new Etcd3({ hosts: server.address, grpcOptions: clientOptions(useCompressor("zstd")) });

const value = JSON.stringify(batchOf(500));
await etcd.put("quakes").value(value);
server.assertZstd("/etcdserverpb.KV/Put", value);

etcd.close();
server.close();
console.log("etcd3: the value was compressed");
