import type * as grpc from "@grpc/grpc-js";
import { ENCODING_HEADERS } from "../core/wire/headers.js";

/** The encoding headers are about one hop. An application that saw them might forward them to the next. */
export function hideEncodingHeaders(metadata: grpc.Metadata): void {
  for (const name of ENCODING_HEADERS) metadata.remove(name);
}
