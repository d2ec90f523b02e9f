import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../compressors/zstd-dict/folder/fixtures.js";
import { freeAddress, prepare, start } from "./programs.js";

/** An ordinary user's path leaves this folder out. */
const NGINX = "/usr/sbin/nginx";

prepare("apt-get install nginx-light", [NGINX, "-v"]);

/** Further directives for two of the configuration's blocks. */
interface Directives {
  readonly upstream?: string;
  readonly location?: string;
}

/** Puts `grpc_pass` in front of `targets` until the test ends, and returns its address. They take calls in turn. */
export async function nginx(targets: string | string[], directives: Directives = {}): Promise<string> {
  const folder = scratchFolder();
  const address = await freeAddress();
  writeFileSync(join(folder, "nginx.conf"), configuration(address, [targets].flat(), directives));
  return start(address, [NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
}

/** One process, which keeps its user, and no path outside its folder. */
function configuration(
  address: string,
  targets: readonly string[],
  { upstream = "", location = "" }: Directives,
): string {
  return `
    daemon off;
    master_process off;
    pid nginx.pid;
    events {}
    http {
      access_log off;
      ${["client_body", "fastcgi", "proxy", "scgi", "uwsgi"].map((module) => `${module}_temp_path .;`).join(" ")}
      client_max_body_size 0;
      upstream targets { ${targets.map((target) => `server ${target} max_fails=0;`).join(" ")} ${upstream} }
      keepalive_requests 1000000;
      server {
        listen ${address} http2;
        location / { grpc_pass grpc://targets; ${location} }
      }
    }`;
}
