/** The network in front of a fleet: nginx, and relays that count bytes. */

import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";
import { nginx } from "../peers/nginx.js";

/** Ports of loopback that are free now, and differ. */
export async function freePorts(length) {
  const servers = Array.from({ length }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** Passes connections on to `port`, adds their bytes to `meter`, and resolves to its own port. */
async function relay(port, meter) {
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: "127.0.0.1", port, noDelay: true });
    for (const socket of [near, far]) {
      socket.on("data", ({ length }) => (meter.bytes += length)).on("error", () => {});
    }
    near.pipe(far).pipe(near);
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

/**
 * nginx, dealing calls to `ports` in turn, with a meter on each side. It keeps its connections to them open, or each
 * call's handshake would hide the cost of its headers. It tries no call twice, which would hide a failure.
 */
export async function balancer(ports) {
  const [front, behind] = [{ bytes: 0 }, { bytes: 0 }];
  const upstream = await Promise.all(ports.map((port) => relay(port, behind)));
  const targets = upstream.map((port) => `127.0.0.1:${port}`);
  const address = await nginx(targets, {
    upstream: "keepalive 16; keepalive_requests 1000000;",
    location: "grpc_next_upstream off;",
  });
  return { address: `127.0.0.1:${await relay(Number(address.split(":")[1]), front)}`, front, behind };
}
