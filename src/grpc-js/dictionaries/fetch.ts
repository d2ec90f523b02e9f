import { asBuffer } from "../../../common/bytes.js";
import { quote } from "../../../common/error-text.js";
import type { Compressor } from "../../core/contracts/compressor.js";
import { EncodingError, Status } from "../../core/contracts/errors.js";
import type { CallOrigin, OutgoingCall } from "../extension.js";
import type { Call } from "../internals/client.js";
import type { DictionaryName } from "./fetch-headers.js";
import { decodeFetchResponse, encodeFetchRequest, FETCH_PATH } from "./fetch-messages.js";

/** A call whose server has named dictionaries. A fetch goes to the same host, with the same metadata and credentials. */
export interface FetchOrigin extends OutgoingCall, CallOrigin {
  /** A key that is equal for all calls that the same dictionaries serve. */
  readonly route: string;
  readonly encoding: string;
  readonly compressor: Compressor;
}

const TIMEOUT_MILLIS = 10_000;

/**
 * How many bytes a response may hold besides its part. More padding would let a server send far more than the
 * dictionary's size.
 */
const MAX_PADDING_BYTES = 128;

/**
 * Downloads a dictionary, and resolves to at most `name.size` unchecked bytes. The call is in `openFetches` until it
 * ends.
 */
export async function fetchDictionary(
  origin: FetchOrigin,
  name: DictionaryName,
  openFetches: Set<Call>,
): Promise<Uint8Array> {
  const call = origin.channel.createCall(FETCH_PATH, Date.now() + TIMEOUT_MILLIS, origin.host, null, 0);
  openFetches.add(call);
  const { bytes, isCompressed } = await download(call, origin, name).finally(() => openFetches.delete(call));
  return isCompressed ? origin.compressor.decompress(bytes, name.size) : bytes;
}

function download(
  call: Call,
  { method, encoding, metadata: original, credentials }: FetchOrigin,
  { text, size }: DictionaryName,
): Promise<{ bytes: Uint8Array; isCompressed: boolean }> {
  return new Promise((resolve, reject) => {
    const bytes = new Uint8Array(size);
    let filled = 0;
    let isCompressed = false;
    if (credentials) call.setCredentials(credentials);
    const metadata = original.clone();
    metadata.setOptions({});
    call.start(metadata, {
      onReceiveMetadata() {},
      onReceiveMessage(message) {
        try {
          const { part, partEncoding } = decodeFetchResponse(message);
          if (part.length === 0 || message.length > part.length + MAX_PADDING_BYTES) throw new Error("empty or padded");
          bytes.set(part, filled);
          filled += part.length;
          isCompressed ||= partEncoding !== "";
          call.startRead();
        } catch {
          call.cancelWithStatus(Status.INTERNAL, `The server sent other than the ${size} bytes that it announced`);
        }
      },
      onReceiveStatus({ code, details }) {
        if (code === 0) resolve({ bytes: bytes.subarray(0, filled), isCompressed });
        else reject(new EncodingError(code, `the call ended with the status ${code}, ${quote(details)}`));
      },
    });
    call.startRead();
    call.sendMessageWithContext(
      {},
      asBuffer(encodeFetchRequest({ name: text, method, encoding, partEncoding: encoding })),
    );
    call.halfClose();
  });
}
