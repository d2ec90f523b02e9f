import type * as grpc from "@grpc/grpc-js";
import type { Call } from "../internals/client.js";
import type { CallArguments } from "./call.js";

/** Stands in for a channel, and differs only in the calls that it creates. */
export class ChannelView implements grpc.ChannelInterface {
  readonly #channel: grpc.ChannelInterface;
  readonly createCall: (...args: CallArguments) => Call;

  constructor(channel: grpc.ChannelInterface, createCall: (...args: CallArguments) => Call) {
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
