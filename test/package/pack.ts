import { execFileSync } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { manifest, ROOT } from "../project/sources.js";

/** Builds and packs the package once, into a folder that also takes every test's project. */
export default function pack({ provide }) {
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), "grpc-encoding-")));
  execFileSync("npm", ["pack", "--pack-destination", scratch], { cwd: ROOT, encoding: "utf8", stdio: "pipe" });
  provide("tarball", join(scratch, `${manifest.name}-${manifest.version}.tgz`));
  return () => rmSync(scratch, { recursive: true, force: true });
}
