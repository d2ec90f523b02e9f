// Both sides of a call. Each sends the same messages, in forms that the call's seed picks, and checks what arrives.
import assert from "node:assert/strict";
import * as grpc from "@grpc/grpc-js";
import { callContentSubtype, uncompressed, useCompressor } from "grpc-encoding";
import { encoderOf, setSendCompressor } from "grpc-encoding/grpc-js";
import { COMPRESSORS, standalone } from "./encodings.js";
import { checkMessage, messageAt, randomFrom } from "./messages.js";

/** A call that takes this long has hung. */
const DEADLINE_MILLIS = 60_000;

/** What a seed decides. One call in five is cancelled within 30 ms. */
function planOf(seed) {
  const random = randomFrom(seed);
  const pick = (choices) => choices[random(choices.length)];
  const [kind, streamsRequests, streamsReplies] = pick([
    ["unary", false, false],
    ["upload", true, false],
    ["download", false, true],
    ["sync", true, true],
  ]);
  const length = random(2 ** (1 + random(6)));
  return {
    kind,
    streamsRequests,
    streamsReplies,
    requests: streamsRequests ? length : 1,
    replies: streamsReplies ? length : 1,
    codec: pick(["proto", "proto", "json"]),
    requestCompressor: pick(COMPRESSORS),
    replyCompressor: pick(COMPRESSORS),
    cancelMillis: random(5) === 0 ? random(30) : undefined,
  };
}

/** The message as it is, under `uncompressed`, or as a `PreparedMsg` of the call's encoding or of another. */
function outgoing(seed, index, encoder) {
  const forms = [(plain) => plain, (plain) => plain, uncompressed, encoder.prepare, standalone.prepare];
  return forms[randomFrom(~seed + index)(forms.length)](messageAt(seed, index));
}

async function send(call, seed, count) {
  for (let index = 0; index < count && !call.destroyed; index++) {
    call.write(await outgoing(seed, index, encoderOf(call)));
  }
}

/** A stream that ends has to be whole, unless it is a handler's and says that it was cancelled. */
async function receive(messages, seed, count) {
  let index = 0;
  for await (const message of messages.iterator?.({ destroyOnReturn: false }) ?? messages) {
    checkMessage(message, seed, index++);
  }
  if (!messages.cancelled) assert.equal(index, count, `call ${seed} ended with the wrong number of messages`);
}

/** Handlers for every kind of call. A wrong request goes to `onFault`, since its client may have left. */
export function handlers(onFault) {
  async function handle(call, reply) {
    const seed = Number(call.metadata.get("seed")[0]);
    const plan = planOf(seed);
    try {
      setSendCompressor(call, ...plan.replyCompressor);
      const received = receive(plan.streamsRequests ? call : [call.request], seed, plan.requests);
      await Promise.all([received, plan.streamsReplies && send(call, seed, plan.replies)]);
      if (plan.streamsReplies) call.end();
      else reply(null, await outgoing(seed, 0, encoderOf(call)));
    } catch (error) {
      if (error instanceof assert.AssertionError) onFault(error);
      if (plan.streamsReplies) call.emit("error", error);
      else reply(error);
    }
  }
  return { unary: handle, upload: handle, download: handle, sync: handle };
}

/** Makes the call of `seed`. Resolves to the number of messages that were checked, or to 0 if it was cancelled. */
export async function makeCall(client, seed) {
  const plan = planOf(seed);
  const metadata = new grpc.Metadata();
  metadata.set("seed", `${seed}`);
  const deadline = Date.now() + DEADLINE_MILLIS;
  const options = { deadline, ...callContentSubtype(plan.codec), ...useCompressor(...plan.requestCompressor) };
  const args = [...(plan.streamsRequests ? [] : [await outgoing(seed, 0, standalone)]), metadata, options];
  let call;
  const replies = new Promise((resolve, reject) => {
    if (plan.streamsReplies) call = client[plan.kind](...args).on("error", () => {});
    else call = client[plan.kind](...args, (error, reply) => (error ? reject(error) : resolve([reply])));
    if (plan.streamsReplies) resolve(call);
  });
  const timer = plan.cancelMillis === undefined ? undefined : setTimeout(() => call.cancel(), plan.cancelMillis);
  try {
    await Promise.all([
      replies.then((messages) => receive(messages, seed, plan.replies)),
      plan.streamsRequests && send(call, seed, plan.requests).then(() => call.end()),
    ]);
    return plan.requests + plan.replies;
  } catch (error) {
    call.cancel();
    if (timer && error.code === grpc.status.CANCELLED) return 0;
    throw error;
  } finally {
    clearTimeout(timer);
  }
}
