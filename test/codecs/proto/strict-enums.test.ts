import { fromJSON } from "@grpc/proto-loader";
import { loadProto } from "grpc-encoding/codecs/proto";
import { expect, test } from "vitest";

const bundle = (edition) => ({
  nested: {
    Size: { edition, values: { SMALL: 0, LARGE: 1 } },
    Box: { edition, fields: { one: { id: 1, type: "Size" }, many: { id: 2, type: "Size", rule: "repeated" } } },
  },
});
const [open, closed] = ["proto3", "proto2"].map((edition) => loadProto(bundle(edition)).Box);

test.each([
  ["an unknown name in a list", open, { many: ["LARGE", "HUGE"] }, /Box\.many: "HUGE" is no value of the enum Size/],
  ["an unknown number of a closed enum", closed, { one: 7 }, /Box\.one: "7"/],
  ["an unknown number in a closed enum's list", closed, { many: [1, 7] }, /Box\.many: "7"/],
])("%s is refused, and not dropped", (_, type, message, cause) => {
  expect(() => type.toBinary(message)).toThrow(cause);
});

test.each([{ one: 7, many: [7, "LARGE"] }, { one: "HUGE" }])(
  "an open enum writes %j as proto-loader does",
  (message) => {
    expect(open.toBinary(message)).toEqual(fromJSON(bundle("proto3")).Box.serialize(message));
  },
);
