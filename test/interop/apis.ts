/** For each API that a real server speaks, one call of each kind that the API has. */

import { createHash, randomUUID } from "node:crypto";
import { Client, credentials } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import temporalProto from "@temporalio/proto";
import { expect, onTestFinished } from "vitest";
import { ROOT } from "../project/sources.js";
import { Echo } from "../support/echo.js";
import type { Journal } from "./peers/journal.js";
import { callMethod } from "./peers/node/call-method.js";

export type Kind = "unary" | "upload" | "download" | "bidi";

/**
 * Each function makes exactly one call on `client`, whose requests hold `text` if they have a field for it. It checks that
 * the server had them intact and, where the server can show it, only once. No two calls may be given the same text.
 */
export type Api = Partial<Record<Kind, (client: Client, text: string) => Promise<void>>>;

/** A client with a channel and a connection of its own. */
export function dial(address: string, options: object = {}): Client {
  const client = new Client(address, credentials.createInsecure(), { ...options, "grpc.use_local_subchannel_pool": 1 });
  onTestFinished(() => client.close());
  return client;
}

async function repliesTo(client: Client, method, requests: object[], limit?: number) {
  const { replies, ...status } = await callMethod(client, method, requests, {}, limit);
  expect(status, method.path).toEqual({ code: 0, details: "" });
  return replies;
}

const load = (file: string) => loadSync(`${ROOT}node_modules/${file}`, { longs: Number });

export function echoApi(journal: Journal): Api {
  const streamOf = (text: string) => [1, 2, 3].map((count) => ({ text: `${text}/${count}`, count }));

  async function exchange(client: Client, name: string, requests, replies): Promise<void> {
    expect(await repliesTo(client, Echo.service[name], requests), name).toMatchObject(replies);
    const texts = requests.map(({ text }) => text);
    const handled = journal.texts.filter((text) => texts.includes(text));
    expect(handled, name).toEqual(texts);
  }

  return {
    unary: (client, text) => exchange(client, "Unary", [{ text }], [{ text }]),
    upload: (client, text) =>
      exchange(client, "Upload", streamOf(text), [{ text: `${text}/1${text}/2${text}/3`, count: 3 }]),
    download: (client, text) => exchange(client, "Download", [{ text, count: 2 }], [{ text }, { text, count: 1 }]),
    bidi: (client, text) => exchange(client, "Sync", streamOf(text), streamOf(text)),
  };
}

/** etcd has no upload. `address` is for the calls that prepare and check. */
export function etcdApi(address: string): Api {
  const services = load("etcd3/proto/rpc.proto");
  const [KV, Maintenance, Watch] = ["KV", "Maintenance", "Watch"].map((name) => services[`etcdserverpb.${name}`]);
  const plain = dial(address);
  return {
    async unary(client, text) {
      const entry = { key: Buffer.from(randomUUID()), value: Buffer.from(text) };
      await repliesTo(client, KV.Put, [entry]);
      // A key's version counts the times that it was written.
      expect(await repliesTo(plain, KV.Range, [{ key: entry.key }])).toMatchObject([
        { kvs: [{ ...entry, version: 1 }] },
      ]);
    },
    async download(client) {
      // A snapshot ends with its own SHA-256.
      const blobs = (await repliesTo(client, Maintenance.Snapshot, [{}])).map(({ blob }) => blob);
      const checksum = blobs.pop();
      expect(createHash("sha256").update(Buffer.concat(blobs)).digest()).toEqual(checksum);
    },
    async bidi(client, text) {
      const key = Buffer.from(text);
      await repliesTo(plain, KV.Put, [{ key }]);
      const replies = await repliesTo(client, Watch.Watch, [{ createRequest: { key, startRevision: 1 } }], 2);
      expect(replies).toMatchObject([{ created: true }, { events: [{ kv: { key } }] }]);
    },
  };
}

/** Temporal's own methods are all unary. Its streams are those of gRPC's health and reflection services. */
export function temporalApi(address: string): Api {
  const Health = load("grpc-health-check/proto/health/v1/health.proto")["grpc.health.v1.Health"];
  const reflection = load("@grpc/reflection/build/proto/grpc/reflection/v1/reflection.proto");
  const { ServerReflectionInfo } = reflection["grpc.reflection.v1.ServerReflection"];
  const messages = temporalProto.temporal.api.workflowservice.v1;
  const method = (name: string) => ({
    path: `/temporal.api.workflowservice.v1.WorkflowService/${name}`,
    requestSerialize: (request) => Buffer.from(messages[`${name}Request`].encode(request).finish()),
    responseDeserialize: (bytes) => messages[`${name}Response`].decode(bytes),
  });
  const plain = dial(address);
  return {
    async unary(client, description) {
      // To register a namespace a second time fails.
      const namespace = randomUUID();
      const request = { namespace, description, workflowExecutionRetentionPeriod: { seconds: 24 * 60 * 60 } };
      await repliesTo(client, method("RegisterNamespace"), [request]);
      const [{ namespaceInfo }] = await repliesTo(plain, method("DescribeNamespace"), [{ namespace }]);
      expect(namespaceInfo.description).toBe(description);
    },
    async download(client, service) {
      const SERVICE_UNKNOWN = 3;
      expect(await repliesTo(client, Health.Watch, [{ service }], 1)).toEqual([{ status: SERVICE_UNKNOWN }]);
    },
    async bidi(client, text) {
      const requests = [1, 2, 3].map((count) => ({ host: `${text}/${count}`, listServices: "*" }));
      const replies = await repliesTo(client, ServerReflectionInfo, requests);
      expect(replies.map(({ originalRequest }) => originalRequest)).toEqual(requests);
    },
  };
}
