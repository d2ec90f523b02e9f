import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const QUAKES_PROTO = fileURLToPath(new URL("quakes.proto", import.meta.url));

/** The 1,707 events of the USGS feed in `vega-datasets` (public domain), as `usgs.Quake` messages. */
export function loadQuakes() {
  const file = new URL("../../node_modules/vega-datasets/data/earthquakes.json", import.meta.url);
  return JSON.parse(readFileSync(file, "utf8")).features.map(({ id, properties, geometry }) => {
    const [longitude, latitude, depthKm] = geometry.coordinates;
    const known = Object.entries(properties).filter(([, value]) => value !== null);
    return { id, ...Object.fromEntries(known), location: { longitude, latitude, depthKm } };
  });
}
