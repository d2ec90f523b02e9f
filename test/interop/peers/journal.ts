import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../compressors/zstd-dict/folder/fixtures.js";

/**
 * A file in which a server of test.Echo records what its handlers are given. The server appends the line `start` when a
 * handler starts, and `note TEXT` for each request. It does so before it replies, so a test never waits for a line.
 */
export class Journal {
  readonly file = join(scratchFolder(), "journal");

  constructor() {
    writeFileSync(this.file, "");
  }

  /** How many handlers have started. */
  get starts(): number {
    return this.#lines().filter((line) => line === "start").length;
  }

  /** The text of each request that a handler has had, in order. */
  get texts(): string[] {
    return this.#lines().flatMap((line) => (line.startsWith("note ") ? line.slice("note ".length) : []));
  }

  #lines(): string[] {
    return readFileSync(this.file, "utf8").split("\n");
  }
}
