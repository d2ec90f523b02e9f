/** A TCP proxy on loopback that counts bytes, and that can be as slow as a network link. */

import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A link sends this much at a time, so that a large chunk arrives bit by bit, as it would in packets. */
const PACKET_BYTES = 4096;

/**
 * The timing of one direction of a link. The returned function takes the size of a packet that is ready at `now`, and
 * gives the time in milliseconds at which that packet arrives.
 */
export function linkSchedule({ megabits, roundTripMillis }) {
  let freeAt = 0;
  return (bytes, now) => {
    freeAt = Math.max(freeAt, now) + (bytes * 8) / (megabits * 1000);
    return freeAt + roundTripMillis / 2;
  };
}

/** Nothing pauses `from`, since HTTP/2's flow control already bounds what it sends. */
function delay(from, to, link) {
  const arrivalOf = linkSchedule(link);
  const packets = [];
  const deliver = () => {
    const waiting = packets.findIndex(({ arrival }) => arrival > performance.now());
    const due = packets.splice(0, waiting === -1 ? packets.length : waiting);
    if (due.length > 0) to.write(Buffer.concat(due.map(({ bytes }) => bytes)));
    if (packets.length > 0) setTimeout(deliver, packets[0].arrival - performance.now());
  };
  from.on("data", (chunk) => {
    if (packets.length === 0) setTimeout(deliver, link.roundTripMillis / 2);
    for (let start = 0; start < chunk.length; start += PACKET_BYTES) {
      const bytes = chunk.subarray(start, start + PACKET_BYTES);
      packets.push({ bytes, arrival: arrivalOf(bytes.length, performance.now()) });
    }
  });
}

/** Forwards to `port`, through `link` if there is one. The result's `bytes` counts both directions. */
export async function startProxy(port, link) {
  const meter = { bytes: 0 };
  const proxy = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on("data", (chunk) => (meter.bytes += chunk.length)).on("error", () => {});
      from.unref();
      if (link) delay(from, to, link);
      else from.pipe(to);
    }
  });
  await once(proxy.listen(0, "127.0.0.1").unref(), "listening");
  return Object.assign(meter, { port: proxy.address().port });
}
