/** Runs the containers of the recipe's pods as processes, much as a kubelet would. Each volume is a new folder. */

import { execFile, fork, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { onTestFinished } from "vitest";
import { BIN } from "../../cli/support.js";
import { scratchFolder } from "../../compressors/zstd-dict/folder/fixtures.js";
import { jobPod, serverPod } from "../../support/kubernetes.js";

export const GRACE_MS = 2000;
/** The two settings that the test changes, so as not to take hours. */
const HASTE = { SYNC_SECONDS: "1.5", GRACE: `${GRACE_MS}ms` };

function createPod(spec, store) {
  const cwd = scratchFolder();
  for (const { name } of spec.volumes) mkdirSync(join(cwd, name));
  mkdirSync(join(cwd, "node_modules/.bin"), { recursive: true });
  const launcher = `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"\n`;
  writeFileSync(join(cwd, "node_modules/.bin/grpc-encoding"), launcher, { mode: 0o755 });

  /** The arguments of `spawn` for a container. */
  function commandOf({ command: [program, ...flags], args, envFrom, volumeMounts }) {
    const mounted = (text) =>
      volumeMounts.reduce((each, { name, mountPath }) => each.replaceAll(mountPath, join(cwd, name)), text);
    const sources = envFrom.map(({ secretRef }) =>
      secretRef ? store.secret(secretRef.name) : { ...store.settings, ...HASTE },
    );
    return [program, [...flags, ...args.map(mounted)], { cwd, env: Object.assign({}, store.base, ...sources) }];
  }
  return { cwd, commandOf, run: (container) => promisify(execFile)(...commandOf(container)) };
}

/** Runs the CronJob once, and resolves to its log. */
export async function runJob(store) {
  const { run } = createPod(jobPod, store);
  const log = { stdout: "", stderr: "" };
  for (const container of [...jobPod.initContainers, ...jobPod.containers]) {
    const { stdout, stderr } = await run(container);
    log.stdout += stdout;
    log.stderr += stderr;
  }
  return log;
}

/** Starts one replica of the Deployment, which lasts until the test ends. */
export async function startServer(store) {
  const { cwd, commandOf, run } = createPod(serverPod, store);
  const pod = { port: 0, dictionaries: [], syncErrors: "" };
  for (const container of serverPod.initContainers) {
    if (container.restartPolicy !== "Always") {
      pod.syncErrors += (await run(container)).stderr;
      continue;
    }
    const [program, args, options] = commandOf(container);
    const sidecar = spawn(program, args, { ...options, detached: true });
    sidecar.stderr.on("data", (text) => (pod.syncErrors += text));
    onTestFinished(() => void process.kill(-sidecar.pid, "SIGKILL"));
  }
  const server = fork(new URL("server.js", import.meta.url), { cwd, execArgv: ["--no-warnings"] });
  onTestFinished(() => void server.kill("SIGKILL"));
  pod.flushSamples = () => server.send("flush");
  server.on("message", (report) => Object.assign(pod, report));
  await once(server, "message");
  return pod;
}
