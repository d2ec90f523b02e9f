import { EncodingError, quote, Status } from "../../core/contracts/errors.js";
import { asBuffer } from "../../core/runtime/bytes.js";
import type { CallOrigin, OutgoingCall } from "../extension.js";
import { decodeFetchResponse, encodeFetchRequest, FETCH_PATH, type FetchRequest } from "./fetch-messages.js";

const TIMEOUT_MILLIS = 10_000;

/** Calls the fetch service as `origin` was called, and stops as soon as the server yields more than `size` bytes. */
export function fetchDictionary(
  origin: OutgoingCall & CallOrigin,
  request: FetchRequest,
  size: number,
): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    const bytes = new Uint8Array(size);
    let filled = 0;
    const call = origin.channel.createCall(FETCH_PATH, Date.now() + TIMEOUT_MILLIS, origin.host, null, 0);
    if (origin.credentials) call.setCredentials(origin.credentials);
    const metadata = origin.metadata.clone();
    metadata.setOptions({});
    call.start(metadata, {
      onReceiveMetadata() {},
      onReceiveMessage(message) {
        try {
          const { part } = decodeFetchResponse(message);
          // Padding would let a server send far more than the size.
          if (part.length === 0 || message.length > part.length + 64) throw new Error("a part is empty or padded");
          bytes.set(part, filled);
          filled += part.length;
          call.startRead();
        } catch {
          call.cancelWithStatus(Status.INTERNAL, `The server sent other than the ${size} bytes that it announced`);
        }
      },
      onReceiveStatus({ code, details }) {
        if (code === 0) resolve(bytes.subarray(0, filled));
        else reject(new EncodingError(code, `the call ended with the status ${code}, ${quote(details)}`));
      },
    });
    call.startRead();
    call.sendMessageWithContext({}, asBuffer(encodeFetchRequest(request)));
    call.halfClose();
  });
}
