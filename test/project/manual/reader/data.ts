import { readFileSync } from "node:fs";
import { Batch, type Quake } from "./generated/grpc-js/quakes.js";

const quakes: Quake[] = JSON.parse(readFileSync(new URL("quakes.json", import.meta.url), "utf8"));

export const batch = Batch.fromPartial({ quakes: quakes.slice(0, 20) });
export const batches = quakes.map((quake) => Batch.fromPartial({ quakes: [quake] }));

/** Marshalled batches, few enough to train on quickly. */
export const samples = batches.slice(0, 20).map((one) => Batch.encode(one).finish());
