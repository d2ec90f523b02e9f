import type * as grpc from "@grpc/grpc-js";

type Next = grpc.ServerInterceptingCallInterface;

let lastAsked: ForwardingCall | undefined;
let isProbing = false;

/**
 * The part of a server call that only passes questions down. grpc-js's `ServerInterceptingCall` would do that too, but
 * it hangs when a status arrives during an asynchronous send.
 */
export class ForwardingCall {
  protected readonly next: Next;

  constructor(next: Next) {
    this.next = next;
  }

  /** The instance below a handler's or an interceptor's call. Every layer forwards `getDeadline`, so that finds it. */
  static below(call: Pick<Next, "getDeadline">): ForwardingCall | undefined {
    isProbing = true;
    try {
      call.getDeadline();
      return lastAsked;
    } finally {
      isProbing = false;
      lastAsked = undefined;
    }
  }

  getDeadline(): grpc.Deadline {
    if (isProbing) lastAsked = this;
    return this.next.getDeadline();
  }

  getPeer(): string {
    return this.next.getPeer();
  }

  getHost(): string {
    return this.next.getHost();
  }

  getAuthContext(): ReturnType<Next["getAuthContext"]> {
    return this.next.getAuthContext();
  }

  getConnectionInfo(): ReturnType<Next["getConnectionInfo"]> {
    return this.next.getConnectionInfo();
  }

  getMetricsRecorder(): ReturnType<Next["getMetricsRecorder"]> {
    return this.next.getMetricsRecorder();
  }
}
