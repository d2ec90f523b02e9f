import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { vi } from "vitest";
import { scratchFolder } from "../../compressors/zstd-dict/folder/fixtures.js";
import { crashOf, launch, requirePackages } from "./peer.js";

/** An ordinary user's path leaves this folder out. */
const NGINX = "/usr/sbin/nginx";

requirePackages("nginx-light", [NGINX, "-v"]);

/** Puts `grpc_pass` in front of `target` until the test ends, and returns its address. */
export async function nginx(target: string): Promise<string> {
  const folder = scratchFolder();
  const port = await freePort();
  writeFileSync(join(folder, "nginx.conf"), configuration(port, target));
  const child = launch(NGINX, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  await Promise.race([vi.waitFor(() => knock(port), 10_000), crashOf(child)]);
  return `127.0.0.1:${port}`;
}

/** One process, which keeps its user, and no path outside its folder. */
function configuration(port: number, target: string): string {
  return `
    daemon off;
    master_process off;
    pid nginx.pid;
    events {}
    http {
      access_log off;
      ${["client_body", "fastcgi", "proxy", "scgi", "uwsgi"].map((module) => `${module}_temp_path .;`).join(" ")}
      client_max_body_size 0;
      server {
        listen 127.0.0.1:${port} http2;
        location / { grpc_pass grpc://${target}; }
      }
    }`;
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

async function knock(port: number): Promise<void> {
  const socket = connect(port, "127.0.0.1");
  await once(socket, "connect");
  socket.destroy();
}
