import peer from "@grpc/grpc-js/package.json" with { type: "json" };
import { expectSupportedVersion } from "./version.js";

/** Throws if our peer is too old. Its range in package.json is open, so that it never blocks an install. */
export function expectSupportedPeer(): void {
  expectSupportedVersion(peer.version);
}
