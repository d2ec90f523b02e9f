/** A client with `requestCompressors` works against every real server, and finds the best encoding that both have. */

import { clientOptions } from "grpc-encoding/grpc-js";
import { describe, expect, test } from "vitest";
import { wiretap } from "../support/bare.js";
import { TEXT } from "../support/echo.js";
import { type Api, dial, echoApi, etcdApi, temporalApi } from "./apis.js";
import { registry } from "./endpoints.js";
import { newCCore, oldCCore } from "./peers/c-core.js";
import { connectNode } from "./peers/connect-node.js";
import { etcd } from "./peers/etcd.js";
import { go } from "./peers/go.js";
import { java } from "./peers/java.js";
import { Journal } from "./peers/journal.js";
import type { Server } from "./peers/peer.js";
import { released } from "./peers/released.js";
import { stock } from "./peers/stock.js";
import { temporal } from "./peers/temporal.js";

type Start = () => Promise<{ address: string; api: Api }>;

function echo(server: Server, disabled: string[] = []): Start {
  return async () => {
    const journal = new Journal();
    return { address: await server.serve({ disabled, journal: journal.file }), api: echoApi(journal) };
  };
}

function product(serve: () => Promise<string>, apiAt: (address: string) => Api): Start {
  return async () => {
    const address = await serve();
    return { address, api: apiAt(address) };
  };
}

const SERVERS = [
  { name: "grpc-go with zstd", start: echo(go), best: "zstd" },
  { name: "grpc-go without zstd", start: echo(go, ["zstd"]), best: "gzip" },
  { name: "C core 1.83", start: echo(newCCore), best: "gzip" },
  { name: "C core 1.83 without gzip", start: echo(newCCore, ["gzip"]), best: "identity" },
  { name: "C core 1.51", start: echo(oldCCore), best: "gzip", neverRefuses: true },
  { name: "grpc-java", start: echo(java), best: "gzip" },
  { name: "connect-node", start: echo(connectNode), best: "gzip" },
  { name: "stock grpc-js", start: echo(stock), best: "gzip" },
  { name: "the last release", start: echo(released), best: "zstd-stream" },
  { name: "the last release with zstd alone", start: echo(released, ["zstd-stream"]), best: "zstd" },
  { name: "the last release without zstd", start: echo(released, ["zstd-stream", "zstd"]), best: "gzip" },
  { name: "etcd", start: product(etcd, etcdApi), best: "identity" },
  { name: "Temporal", start: product(temporal, temporalApi), best: "gzip" },
];

let texts = 0;
/** A text that no compressor shrinks. */
const short = () => `#${++texts}`;
const long = () => `${short()} ${TEXT}`;

describe.each(SERVERS)("against $name", ({ start, best, neverRefuses }) => {
  const connect = (address: string) =>
    dial(address, clientOptions({ registry, requestCompressors: ["zstd-stream", "zstd", "gzip"] }));

  test("each kind of call succeeds as the first call of a channel", async () => {
    const { address, api } = await start();
    const firstCalls = Object.entries(api).flatMap(([kind, call]) =>
      [short(), long()].map(async (text) => {
        const client = connect(address);
        // This server would read a compressed request as the message, so a request stream must not come first.
        if (neverRefuses && (kind === "upload" || kind === "bidi")) await api.unary(client, long());
        await call(client, text);
      }),
    );
    await Promise.all(firstCalls);
  });

  test(`after one call of each kind, every request goes once, in ${best}`, async () => {
    const { address, api } = await start();
    const tap = await wiretap(address);
    const client = connect(tap.address);
    for (const call of Object.values(api)) await call(client, long());

    for (const [kind, call] of Object.entries(api)) {
      tap.calls.length = 0;
      await call(client, long());
      const sent = tap.calls.map(({ request: { headers, frames } }) => ({
        encoding: headers["grpc-encoding"] ?? "identity",
        flags: new Set(frames.map(({ flag }) => flag)),
      }));
      expect(sent, kind).toEqual([{ encoding: best, flags: new Set([best === "identity" ? 0 : 1]) }]);
    }
  });
});
