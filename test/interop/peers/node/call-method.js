/**
 * Makes a call of the kind that `method` declares, on a `grpc.Client`, and resolves to its `code`, its `details` unless it
 * succeeded, and its `replies`. A stream that would never end is cancelled once it has given `limit` replies.
 */
export async function callMethod(client, method, requests, options = {}, limit = Infinity) {
  const { path, requestSerialize, responseDeserialize, requestStream, responseStream } = method;
  const replies = [];
  const args = [path, requestSerialize, responseDeserialize, ...(requestStream ? [] : requests), options];
  const send = (call) => {
    for (const request of requests) call.write(request);
    if (limit === Infinity) call.end();
    return call;
  };
  try {
    if (responseStream) {
      const call = requestStream
        ? send(client.makeBidiStreamRequest(...args))
        : client.makeServerStreamRequest(...args);
      for await (const reply of call) if (replies.push(reply) === limit) break;
      call.cancel();
    } else {
      const reply = new Promise((resolve, reject) => {
        const done = (error, reply) => (error ? reject(error) : resolve(reply));
        if (requestStream) send(client.makeClientStreamRequest(...args, done));
        else client.makeUnaryRequest(...args, done);
      });
      replies.push(await reply);
    }
    return { code: 0, details: "", replies };
  } catch (error) {
    if (typeof error.code !== "number") throw error;
    return { code: error.code, details: error.details, replies };
  }
}
