import { loadQuakes } from "../quakes/records.js";

/** A part of `usgs.Quake` that every generator spells and types alike. */
export interface PlainQuake {
  id: string;
  mag: number;
  magType: string;
  title: string;
  url: string;
}

const quakes: PlainQuake[] = loadQuakes();

/** A `usgs.Batch` of `count` real events, as a plain object. Each takes about 125 bytes. */
export function batchOf(count: number): { quakes: PlainQuake[] } {
  return {
    quakes: quakes.slice(0, count).map(({ id, mag, magType, title, url }) => ({ id, mag, magType, title, url })),
  };
}
