/** What shows only under Node's own flags. */

import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { descriptorSet, FILES } from "./fixtures.js";

const node = (args: string[], input?: Buffer): string[] =>
  execFileSync(process.execPath, args, { encoding: "utf8", input }).trim().split("\n");

test("4 MiB that are built to be costly fit in the heap that JSON.parse needs", { timeout: 240_000 }, () => {
  const costs = node(["--max-old-space-size=256", "test/codecs/costly-messages.js"]).map((line) => JSON.parse(line));
  const texts = costs.filter(({ engine }) => engine);
  const costliest = Math.max(...texts.map(({ engine }) => engine.megabytes));
  expect(texts.length).toBeGreaterThan(10);
  expect(costs.filter(({ megabytes }) => megabytes > 2 * costliest)).toEqual([]);
  // Where text becomes an object or a list, as a mask does, the result cannot be as small as the engine's.
  expect(texts.filter(({ name, megabytes, engine }) => megabytes > 3 * engine.megabytes && !/mask/.test(name))).toEqual(
    [],
  );
});

test("where Node forbids generated code, each error says so, and blames nothing else", () => {
  const program = `
    import { readFileSync } from "node:fs";
    import { protoJson } from "grpc-encoding/codecs/json";
    import { loadProto } from "grpc-encoding/codecs/proto";
    const set = readFileSync(0);
    const type = loadProto(${JSON.stringify(FILES)})["known.Person"];
    for (const action of [
      () => protoJson(set),
      () => loadProto(set),
      () => type.toBinary({}),
      () => type.fromBinary(Buffer.of()),
      () => protoJson([]).marshal({}, type),
      () => protoJson([]).unmarshal(Buffer.from("{}"), type),
    ]) try { action(); } catch (error) { console.log(error.message); }`;
  const errors = node(
    ["--disallow-code-generation-from-strings", "--input-type=module", "-e", program],
    descriptorSet(),
  );
  expect(errors).toEqual(
    Array(6).fill(expect.stringMatching(/run Node without --disallow-code-generation.*'unsafe-eval'$/)),
  );
});
