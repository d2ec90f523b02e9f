import type * as grpc from "@grpc/grpc-js";
import { type HeaderValue, parseList, textOf } from "../core/wire/header-list.js";

export const ENCODING = "grpc-encoding";
export const ACCEPT_ENCODING = "grpc-accept-encoding";
export const DICTIONARY = "encoding-dictionary";
export const ACCEPT_DICTIONARY = "encoding-accept-dictionary";
export const MISSING_DICTIONARY = "encoding-missing-dictionary";

const HIDDEN = [ENCODING, ACCEPT_ENCODING, DICTIONARY, ACCEPT_DICTIONARY, MISSING_DICTIONARY];

/** These headers are about one hop. An application that saw them might forward them to the next. */
export function hideEncodingHeaders(metadata: grpc.Metadata): void {
  for (const name of HIDDEN) metadata.remove(name);
}

let lastHeader: string | undefined;
let lastList: readonly string[] | undefined;

/** `parseList`, remembered for the last header, since a peer sends the same one on every call. */
export function parseAcceptList(header: HeaderValue): readonly string[] | undefined {
  const text = textOf(header);
  if (text !== lastHeader) {
    lastList = parseList(text);
    lastHeader = text;
  }
  return lastList;
}
