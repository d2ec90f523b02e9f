import { Connection } from "@temporalio/client";
import { vi } from "vitest";
import { cached, freeAddress, INSTALL, prepare, start } from "./programs.js";

const TEMPORAL = cached("conda/bin/temporal");

prepare(INSTALL, [TEMPORAL, "--version"]);

/** Starts Temporal's development server, which keeps its data in memory until the test ends, and returns its address. */
export async function temporal(): Promise<string> {
  const address = await freeAddress();
  const [ip, port] = address.split(":");
  const command = [TEMPORAL, "server", "start-dev", "--headless", `--ip=${ip}`, `--port=${port}`] as const;
  // The version check is the server's only call to the outside. Either of these settings turns it off.
  await start(address, [...command, "--dynamic-config-value=frontend.enableServerVersionCheck=false"], {
    env: { TEMPORAL_VERSION_CHECK_DISABLED: "1" },
  });
  // The server listens before its services are ready.
  const connection = Connection.lazy({ address, interceptors: [] });
  const describe = () => connection.workflowService.describeNamespace({ namespace: "default" });
  await vi.waitFor(describe, 30_000).finally(() => connection.close());
  return address;
}
