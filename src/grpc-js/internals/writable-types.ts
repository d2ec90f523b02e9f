import type { PreparedMsg } from "../../core/prepare/prepared-msg.js";

// Every writable call, of a client or a handler, takes its `write` from here.
declare module "@grpc/grpc-js/build/src/object-stream.js" {
  interface ObjectWritable<T> {
    write(chunk: T | PreparedMsg<T>, cb?: WriteCallback): boolean;
    write(chunk: T | PreparedMsg<T>, flags?: unknown, cb?: WriteCallback): boolean;
  }
}
