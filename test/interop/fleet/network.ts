/** The network in front of a fleet: nginx, and relays that count bytes. */

import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { scratchFolder } from "../../compressors/zstd-dict/folder/fixtures.js";
import { crashOf, launch, requirePackages } from "../peers/peer.js";

const NGINX = "/usr/sbin/nginx";

requirePackages("nginx-light", [NGINX, "-v"]);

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
  const [port] = await freePorts(1);
  const folder = scratchFolder();
  const temporary = ["client_body", "fastcgi", "proxy", "scgi", "uwsgi"].map((name) => `${name}_temp_path .;`);
  writeFileSync(
    join(folder, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; events {}
    http {
      access_log off; keepalive_requests 1000000; ${temporary.join(" ")}
      upstream fleet {
        ${upstream.map((each) => `server 127.0.0.1:${each};`).join(" ")}
        keepalive 16; keepalive_requests 1000000;
      }
      server { listen 127.0.0.1:${port} http2; location / { grpc_pass grpc://fleet; grpc_next_upstream off; } }
    }`,
  );
  const child = launch(NGINX, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  await Promise.race([vi.waitFor(() => once(connect(port, "127.0.0.1").end(), "connect"), 10_000), crashOf(child)]);
  return { address: `127.0.0.1:${await relay(port, front)}`, front, behind };
}
