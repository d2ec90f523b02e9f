import type * as grpc from "@grpc/grpc-js";
import { EncodingError, quote, Status } from "../../core/contracts/errors.js";
import { asBuffer } from "../../core/runtime/bytes.js";
import {
  decodeFetchResponse,
  encodeFetchRequest,
  FETCH_PATH,
  type FetchRequest,
} from "../../core/wire/fetch-messages.js";

/** What a fetch takes over from the call that prompted it. */
export interface Prompt {
  readonly channel: grpc.ChannelInterface;
  readonly host: string | null | undefined;
  readonly metadata: grpc.Metadata;
  readonly credentials: grpc.CallCredentials | undefined;
}

const TIMEOUT_MILLIS = 10_000;

/** Makes one call of the fetch service, and stops it as soon as it yields more than `size` bytes. */
export function fetchDictionary(prompt: Prompt, request: FetchRequest, size: number): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    const bytes = new Uint8Array(size);
    let filled = 0;
    const call = prompt.channel.createCall(FETCH_PATH, Date.now() + TIMEOUT_MILLIS, prompt.host, null, 0);
    if (prompt.credentials) call.setCredentials(prompt.credentials);
    const metadata = prompt.metadata.clone();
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
