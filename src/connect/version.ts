import * as connect from "@connectrpc/connect";

/**
 * Throws under Connect 1, whose transports take other arguments. The package does not reveal its version, but only
 * version 1 exports `createPromiseClient`.
 */
export function expectConnect2(): void {
  if ("createPromiseClient" in connect) {
    throw new Error(
      "createTransport needs version 2 of @connectrpc/connect and @connectrpc/connect-node, and found version 1; " +
        "upgrade both, or give toConnectCompression(...) to a transport as its sendCompression",
    );
  }
}
