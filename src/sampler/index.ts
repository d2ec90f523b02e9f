/** The entry `grpc-encoding/sampler`: collects a service's messages for `grpc-encoding dictionaries update`. */

export type { SampledCall, Sampler } from "../core/contracts/sampler.js";
export { MessageSampler, type MessageSamplerOptions } from "./message-sampler.js";
export type { SampleSelection } from "./select.js";
