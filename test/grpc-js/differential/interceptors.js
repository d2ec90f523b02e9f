import * as grpc from "@grpc/grpc-js";
import { describe, deserialize, serialize } from "./peers.js";

const now = (next, ...values) => next(...values);
const awaiting = async (next, ...values) => next(...(await values));

const CHANGES = {
  replacing(method) {
    method.requestSerialize = (message) => serialize({ ...message, replaced: true });
    method.responseDeserialize = (bytes) => ({ ...deserialize(bytes), replaced: true });
  },
  wrapping(method) {
    const { requestSerialize, responseDeserialize } = method;
    const mark = (bytes) => Buffer.concat([Buffer.from('{"wrapped":true,'), bytes.subarray(1)]);
    method.requestSerialize = (message) => mark(requestSerialize(message));
    method.responseDeserialize = (bytes) => responseDeserialize(mark(bytes));
  },
};

export function clientInterceptor(style, run) {
  const pace = (step) => {
    if (style === "awaiting") return step === "receive" ? now : awaiting;
    return style === `async ${step}` ? setImmediate : now;
  };
  const listener = {
    onReceiveMessage(message, next) {
      run.note("client", "intercepted");
      run.mayThrow("client", "interceptor");
      pace("receive")(next, message);
    },
  };
  return (options, nextCall) => {
    CHANGES[style]?.(options.method_definition);
    return new grpc.InterceptingCall(nextCall(options), {
      start: (metadata, _, next) => pace("start")(next, metadata, listener),
      sendMessage: (message, next) => pace("send")(next, message),
    });
  };
}

/** One interceptor serves every program, and learns from a call's metadata how to behave. */
export function serverInterceptor(runOf, storage) {
  return (_, call) => {
    let run;
    const pace = (step) => (run?.program.serverInterceptor === `async ${step}` ? setImmediate : now);
    const listener = {
      onReceiveMetadata(metadata, next) {
        run = runOf(metadata);
        if (run?.program.serverInterceptor === "context") storage.run(run.serverContext, setImmediate, next, metadata);
        else pace("start")(next, metadata);
      },
      onReceiveMessage(message, next) {
        run?.mayThrow("server", "interceptor");
        pace("receive")(next, message);
      },
    };
    return new grpc.ServerInterceptingCall(call, {
      start: (next) => next(listener),
      sendMessage(message, next) {
        run?.seen.interceptedReplies.push(describe(message));
        pace("send")(next, message);
      },
    });
  };
}
