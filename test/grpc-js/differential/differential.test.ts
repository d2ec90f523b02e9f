import { expect, onTestFinished, test } from "vitest";
import { compare } from "./compare.js";
import { createPeers } from "./execute.js";

test("seeded programs see on our stacks what they see on stock grpc-js", { timeout: 300_000 }, async () => {
  const peers = createPeers();
  onTestFinished(() => peers.close());
  const differences = [];
  await compare(peers, 0, 300, (difference, program) => differences.push({ ...difference, program }));
  expect(differences).toEqual([]);
});
