import { test } from "vitest";
import { PROPERTIES } from "./properties.js";
import { Random } from "./random-json.js";

test.each(Object.entries(PROPERTIES))("%s", (_, property) => {
  for (let seed = 0; seed < 300; seed++) property(new Random(seed));
});
