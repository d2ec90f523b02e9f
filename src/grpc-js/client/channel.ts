import type * as grpc from "@grpc/grpc-js";
import type { Call } from "../internals.js";
import { openCall, type Surface } from "./call.js";

type CreateCall = Parameters<grpc.ChannelInterface["createCall"]>;

/** Opens a call on `channel` through the pipeline, given the arguments of `createCall`. */
export function openCallOn(channel: grpc.ChannelInterface, surface: Surface, args: CreateCall): Call {
  const [path, deadline, host, parent, propagateFlags] = args;
  return openCall(surface, (until) => channel.createCall(path, until, host, parent, propagateFlags), deadline);
}

/** Stands in for a channel, and differs only in the calls that it creates. */
export class ChannelView implements grpc.ChannelInterface {
  readonly #channel: grpc.ChannelInterface;
  readonly createCall: (...args: CreateCall) => Call;

  constructor(channel: grpc.ChannelInterface, createCall: (...args: CreateCall) => Call) {
    this.#channel = channel;
    this.createCall = createCall;
  }

  close(): void {
    this.#channel.close();
  }

  getTarget(): string {
    return this.#channel.getTarget();
  }

  getConnectivityState(tryToConnect: boolean): grpc.connectivityState {
    return this.#channel.getConnectivityState(tryToConnect);
  }

  watchConnectivityState(...args: Parameters<grpc.ChannelInterface["watchConnectivityState"]>): void {
    this.#channel.watchConnectivityState(...args);
  }

  getChannelzRef(): ReturnType<grpc.ChannelInterface["getChannelzRef"]> {
    return this.#channel.getChannelzRef();
  }
}
