import type * as grpc from "@grpc/grpc-js";
import { Header } from "../core/wire/headers.js";

const HIDDEN = Object.values(Header);

/** The encoding headers are about one hop. An application that saw them might forward them to the next. */
export function hideEncodingHeaders(metadata: grpc.Metadata): void {
  for (const name of HIDDEN) metadata.remove(name);
}
