import { scratchFolder } from "../../compressors/zstd-dict/folder/fixtures.js";
import { cached, freeAddress, INSTALL, prepare, start } from "./programs.js";

const ETCD = cached("conda/bin/etcd");

prepare(INSTALL, [ETCD, "--version"]);

/** Starts an empty etcd cluster of one member, which lasts until the test ends, and returns its address. */
export async function etcd(): Promise<string> {
  const [address, member] = await Promise.all([freeAddress(), freeAddress()]);
  return start(address, [
    ETCD,
    `--data-dir=${scratchFolder()}`,
    `--listen-client-urls=http://${address}`,
    `--advertise-client-urls=http://${address}`,
    `--listen-peer-urls=http://${member}`,
    `--initial-advertise-peer-urls=http://${member}`,
    `--initial-cluster=default=http://${member}`,
  ]);
}
