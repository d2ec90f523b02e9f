import fc from "fast-check";
import { expect, test } from "vitest";
import { JsonSplitter } from "../../../dist/src/cli/input/json-splitter.js";
import { compactJson } from "../../../dist/src/cli/input/json-text.js";

const RUNS = { seed: 7, numRuns: 300 };
const record = fc.dictionary(fc.string({ unit: "binary" }), fc.jsonValue({ stringUnit: "binary", maxDepth: 3 }));

function succeeds(action) {
  try {
    action();
    return true;
  } catch {
    return false;
  }
}

test("compacting gives what JSON.stringify does", () => {
  fc.assert(
    fc.property(record, (value) => compactJson(JSON.stringify(value, null, 3)) === JSON.stringify(value)),
    RUNS,
  );
});

test("it accepts exactly what JSON.parse does", () => {
  const edit = fc.constantFrom("", ...'{}[]",:\\0-.e \n\x01');
  fc.assert(
    fc.property(fc.json({ maxDepth: 2 }), fc.nat(), edit, (json, place, char) => {
      const at = place % json.length;
      const text = json.slice(0, at) + char + json.slice(at + 1);
      return succeeds(() => compactJson(text)) === succeeds(() => JSON.parse(text));
    }),
    { ...RUNS, numRuns: 3000 },
  );
});

test("records and their lines do not depend on where chunks end", () => {
  fc.assert(
    fc.property(fc.array(record, { maxLength: 4 }), fc.integer({ min: 1, max: 9 }), (values, size) => {
      const texts = values.map((value) => JSON.stringify(value));
      const bytes = Buffer.from(texts.join("\r\n"));
      const splitter = new JsonSplitter("input");
      const entries = [];
      for (let at = 0; at < bytes.length; at += size) entries.push(...splitter.push(bytes.subarray(at, at + size)));
      splitter.end();
      const found = entries.map(({ place, read }) => [place.line, String(read().bytes)]);
      expect(found).toEqual(texts.map((text, index) => [index + 1, text]));
    }),
    RUNS,
  );
});
