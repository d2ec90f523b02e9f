// The conformance runner needs newer C and C++ libraries than Debian 12 has. This unpacks Debian 13's, and installs nothing.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";

const RELEASE = "trixie";
const PACKAGES = ["libc6", "libstdc++6", "libgcc-s1"];
const KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg";

/** The folder of the libraries and their loader, under `cache`. They are fetched on first use. */
export function newerLibraries(cache) {
  const root = join(cache, RELEASE);
  if (!existsSync(root)) unpack(root, join(cache, `${RELEASE}-download`));
  return join(root, "usr/lib/x86_64-linux-gnu");
}

function unpack(root, scratch) {
  rmSync(scratch, { recursive: true, force: true });
  for (const folder of ["lists/partial", "archives/partial", "empty"])
    mkdirSync(join(scratch, folder), { recursive: true });
  writeFileSync(join(scratch, "status"), "");
  writeFileSync(join(scratch, "sources.list"), `deb [signed-by=${KEYRING}] ${mirror()} ${RELEASE} main\n`);
  const settings = Object.entries({
    "Dir::Etc::SourceList": join(scratch, "sources.list"),
    "Dir::Etc::SourceParts": join(scratch, "empty"),
    "Dir::State::Lists": join(scratch, "lists"),
    "Dir::State::Status": join(scratch, "status"),
    "Dir::Cache": scratch,
    "Acquire::Languages": "none",
    // apt's own user may not be able to reach this folder.
    "APT::Sandbox::User": userInfo().username,
  }).flatMap(([name, value]) => ["-o", `${name}=${value}`]);

  const run = (command, ...args) => execFileSync(command, args, { cwd: scratch, stdio: "inherit" });
  run("apt-get", "-qq", ...settings, "update");
  run("apt-get", "-qq", ...settings, "download", ...PACKAGES);
  for (const file of readdirSync(scratch).filter((name) => name.endsWith(".deb"))) run("dpkg-deb", "-x", file, "root");
  renameSync(join(scratch, "root"), root);
  rmSync(scratch, { recursive: true });
}

/** Where this machine's apt gets the main archive, which is the source whose release has no suffix such as `-security`. */
function mirror() {
  const format = "$(RELEASE) $(COMPONENT) $(REPO_URI)";
  const targets = execFileSync("apt-get", ["indextargets", "--no-release-info", "--format", format], {
    encoding: "utf8",
  });
  const [, uri] = /^(?:bullseye|bookworm|(?:old)*stable) main (\S+)$/m.exec(targets) ?? [];
  if (!uri)
    throw new Error("The conformance runner needs glibc 2.38 or later, or a Debian whose apt has the main archive");
  return uri;
}
