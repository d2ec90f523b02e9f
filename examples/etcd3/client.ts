/**
 * An etcd3 client whose requests go out in the best encoding that the server has. etcd 3.4 has none, so there they go
 * uncompressed. Start a server with `etcd`, or give a server's address as the argument.
 */

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { Etcd3 } from "etcd3";
import { registerCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions } from "grpc-encoding/grpc-js";
import { batchOf } from "../support/batches.js";

const address = process.argv[2] ?? "127.0.0.1:2379";

registerCompressor(zstd());
const options = clientOptions({ requestCompressors: ["zstd", "gzip"] });
const etcd = new Etcd3({ hosts: address, grpcOptions: options });

const key = `quakes-${randomUUID()}`;
const value = JSON.stringify(batchOf(500));
const watcher = await etcd.watch().key(key).create();
const [[change]] = await Promise.all([once(watcher, "put"), etcd.put(key).value(value).exec()]);
assert.deepEqual([change.value.toString(), change.version], [value, "1"]);
assert.equal(await etcd.get(key).string(), value);

await watcher.cancel();
await etcd.delete().key(key);
etcd.close();
console.log("etcd3: the value was stored, watched and read back");
