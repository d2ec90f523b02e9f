import { dictionary } from "../endpoints.js";
import { buildGo } from "./build-go.js";
import { type Peer, peerFrom } from "./peer.js";

/** grpc-go. Its `zstd-dict` is klauspost's zstd with one dictionary, and knows none of the dictionary metadata. */
export const go: Peer = peerFrom([buildGo("go")], { dictionary: dictionary.toString("base64") });
