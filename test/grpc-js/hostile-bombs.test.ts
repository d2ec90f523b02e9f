import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { status } from "@grpc/grpc-js";
import { describe, expect, test } from "vitest";
import { SUBJECTS } from "./bombs/subjects.js";

const SCRIPT = fileURLToPath(new URL("bombs/run.js", import.meta.url));

describe.each(["server", "client"])("a %s refuses 20 bombs of 1 GiB at once in bounded memory, and goes on", (side) => {
  test.each(Object.keys(SUBJECTS))("under %s", async (subject) => {
    const { stdout } = await promisify(execFile)(process.execPath, [SCRIPT, subject, side], { timeout: 25_000 });
    const { results, growthMiB, atLimit, overLimit } = JSON.parse(stdout);
    for (const { name, codes } of results) expect(codes, name).toEqual([status.RESOURCE_EXHAUSTED]);
    // On Node 24, garbage alone takes 220 to 315 MiB, depending on when it is collected. One whole bomb would take 1,024.
    expect(growthMiB).toBeLessThan(400);
    expect(atLimit).toEqual({ code: status.OK, size: 4 * 1024 * 1024 });
    expect(overLimit).toEqual({ code: status.RESOURCE_EXHAUSTED });
  });
});
