/** SeaweedFS as an S3 server on loopback, with the bucket and the two accounts that the recipe asks for. */

import { execFile } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { onTestFinished, vi } from "vitest";
import { scratchFolder } from "../../compressors/zstd-dict/folder/fixtures.js";
import { configMap } from "../../support/kubernetes.js";
import { cached, INSTALL, prepare, start } from "../peers/programs.js";
import { freePorts } from "./network.js";

const PROGRAMS = cached("conda/bin");
for (const program of ["rclone", "weed"]) prepare(INSTALL, [join(PROGRAMS, program), "version"]);

const BUCKET = configMap.data.BUCKET.replace("s3:", "");
const RIGHTS = {
  admin: ["Admin", "List", "Read", "Write"],
  "bucket-for-server": [`List:${BUCKET}`, `Write:${BUCKET}/samples/*`, `Read:${BUCKET}/dictionaries/*`],
  "bucket-for-update": [`List:${BUCKET}`, `Read:${BUCKET}`, `Write:${BUCKET}`],
};
const PARTS = ["master", "volume", "filer", "s3"];
const PORT_OPTIONS = PARTS.flatMap((part) => [`-${part}.port`, `-${part}.port.grpc`]);

/** Resolves to the recipe's settings for this store, its Secrets, and a way to run rclone as one of its accounts. */
export async function objectStore() {
  const folder = scratchFolder();
  const identities = Object.entries(RIGHTS).map(([name, actions]) => ({
    name,
    actions,
    credentials: [{ accessKey: name, secretKey: `${name}-secret` }],
  }));
  writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities }));
  const ports = await freePorts(PORT_OPTIONS.length);
  const portOf = (option) => ports[PORT_OPTIONS.indexOf(option)];
  await start(`127.0.0.1:${portOf("-s3.port")}`, [
    join(PROGRAMS, "weed"),
    ...["-logtostderr", "server", `-dir=${folder}`, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"],
    ...["-master.peers=none", "-master.volumeSizeLimitMB=16", "-volume.max=32", "-volume.minFreeSpace=0"],
    ...["-s3", `-s3.config=${folder}/s3.json`, "-s3.port.iceberg=0"],
    ...["filer", "s3"].map((part) => `-${part}.localSocket=${folder}/${part}.sock`),
    ...PORT_OPTIONS.map((option) => `${option}=${portOf(option)}`),
  ]);
  onTestFinished(() => {
    // No option moves these sockets into its folder.
    for (const part of PARTS)
      rmSync(`/tmp/seaweedfs-${part}-grpc-${portOf(`-${part}.port.grpc`)}.sock`, { force: true });
  });

  const endpoint = `http://127.0.0.1:${portOf("-s3.port")}`;
  const settings = { ...configMap.data, RCLONE_CONFIG_S3_ENDPOINT: endpoint };
  // The environment is not inherited, so that rclone can find no proxy and no other credentials.
  const base = { PATH: `${PROGRAMS}:${process.env.PATH}`, HOME: folder, AWS_EC2_METADATA_DISABLED: "true" };
  function secret(name) {
    return { RCLONE_CONFIG_S3_ACCESS_KEY_ID: name, RCLONE_CONFIG_S3_SECRET_ACCESS_KEY: `${name}-secret` };
  }
  async function rclone(account, ...args) {
    const env = {
      ...base,
      ...settings,
      ...secret(account),
      RCLONE_CONFIG_S3_NO_CHECK_BUCKET: `${args[0] !== "mkdir"}`,
    };
    const options = { env, encoding: "buffer", maxBuffer: 2 ** 24 };
    return (await promisify(execFile)("rclone", [...args, "--retries=1", "--low-level-retries=1"], options)).stdout;
  }
  const create = () => rclone("admin", "mkdir", settings.BUCKET);
  await vi.waitFor(create, { timeout: 30_000, interval: 500 });
  return { base, settings, secret, rclone };
}
