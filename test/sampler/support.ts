import { MessageSampler } from "grpc-encoding/sampler";
import { onTestFinished, vi } from "vitest";
import { readSampledKeys, sampleFilesAt } from "../../dist/src/cli/input/sampled.js";

/** One direction of a call, as a client or a server shows it to a sampler. */
export function callOf({ method = "/usgs.Quakes/Get", direction = "request", codec = "proto", tenant = "" } = {}) {
  return { method, direction, codec, metadata: { get: () => [tenant], toJSON: () => ({}) } };
}

export const byTenant = ({ metadata }) => ({ namespace: metadata.get("tenant")[0] });

/** Samples `messages` into `folder`, as one process would. */
export async function sample(folder, messages, call = {}, options = {}) {
  const sampler = new MessageSampler(folder, options);
  const tap = sampler.tap(callOf(call));
  for (const message of messages) tap(message);
  await sampler.close();
}

export async function keysIn(folder) {
  return readSampledKeys((await sampleFilesAt(folder)).files);
}

/** The process warnings from now until the test ends. */
export function warnings() {
  const seen = [];
  const spy = vi.spyOn(process, "emitWarning").mockImplementation((warning) => seen.push(warning));
  onTestFinished(() => spy.mockRestore());
  return seen;
}

/** Makes `Math.random` repeatable until the test ends. It is no spy, since a spy would record every call. */
export function seedRandom() {
  const { random } = Math;
  let state = 20_240_607;
  Math.random = () => {
    state = (state * 48_271) % 0x7fff_ffff;
    return state / 0x7fff_ffff;
  };
  onTestFinished(() => {
    Math.random = random;
  });
}
