import * as connect from "@connectrpc/connect";

/** The methods of a version 1 transport take other arguments. Its package hides its version, but only it has this export. */
export function expectConnect2(): void {
  if ("createPromiseClient" in connect) {
    throw new Error(
      "createTransport needs version 2 of @connectrpc/connect and @connectrpc/connect-node, and found version 1; " +
        "upgrade both, or give toConnectCompression(...) to a transport as its sendCompression",
    );
  }
}
