import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";

/** A folder that lasts as long as the test file. `write` puts a file in it, and gives its path. */
export function scratchFolder(): { directory: string; write(name: string, content: string | Uint8Array): string } {
  const directory = mkdtempSync(join(tmpdir(), "load proto "));
  afterAll(() => rmSync(directory, { recursive: true }));
  return {
    directory,
    write(name, content) {
      const path = join(directory, name);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
      return path;
    },
  };
}
