import { quartiles, ratios, times } from "../report.js";
import { fallbackOf, resultOf, stacksIn } from "./tables.js";

const BASE = "stock grpc-js";
const COLOURS = {
  [BASE]: "#9aa0a6",
  "ours, proto-loader": "#7fb2e5",
  "other, proto-loader": "#dc8add",
  "ours, loadProto": "#1a5fb4",
  "other, loadProto": "#813d9c",
  "connect-node": "#e5a50a",
  "grpc-go": "#26a269",
  "bare node:http2": "#63452c",
};
const [WIDTH, LABELS, BAR, GAP, LEGEND_TOP, LEGEND_LINE, LEGEND_COLUMNS] = [860, 250, 11, 14, 36, 18, 3];

const text = (x, y, content, more = "") => `<text x="${x}" y="${y}" ${more}>${content.replace(/[<&]/g, "")}</text>`;
const rect = (x, y, width, name) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 1}" fill="${COLOURS[name]}"/>`;

/** An SVG with a bar for each stack in each row that stock ran. A line across a bar's end joins the quartiles. */
export function drawChart(outcomes, caption) {
  const charted = outcomes.filter((outcome) => resultOf(outcome, BASE));
  const stacks = stacksIn(charted, Object.keys(COLOURS));
  const groups = charted.map((outcome) => ({ title: outcome.title, bars: barsOf(outcome) }));
  const scale = (WIDTH - LABELS - 80) / Math.max(...groups.flatMap(({ bars }) => bars.map(({ ends }) => ends[2])));

  const shapes = stacks.map(({ name, label }, i) => {
    const [x, y] = [16 + (i % LEGEND_COLUMNS) * 280, LEGEND_TOP + Math.floor(i / LEGEND_COLUMNS) * LEGEND_LINE];
    return rect(x, y, 10, name) + text(x + 16, y + 9, label);
  });
  let top = LEGEND_TOP + Math.ceil(stacks.length / LEGEND_COLUMNS) * LEGEND_LINE + GAP;
  for (const { title, bars } of groups) {
    shapes.push(text(LABELS - 10, top + (bars.length * BAR) / 2 + 4, title, 'text-anchor="end"'));
    shapes.push(...bars.map((bar, i) => drawBar(bar, top + i * BAR, scale)));
    top += bars.length * BAR + GAP;
  }
  const height = top + 24;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${height}" fill="white"/>`,
    text(16, 22, "Messages a second, as a multiple of stock grpc-js", 'font-weight="bold" font-size="15"'),
    ...shapes,
    text(16, height - 12, `${caption} Lines join the quartiles.`, 'font-size="11" fill="#555"'),
    "</svg>\n",
  ].join("\n");
}

function barsOf(outcome) {
  const baseRates = resultOf(outcome, BASE).rounds.rate;
  return outcome.results
    .filter(({ name }) => name in COLOURS)
    .map((result) => ({
      name: result.name,
      ends: quartiles(ratios(result.rounds.rate, baseRates)),
      fallback: fallbackOf(outcome, result),
    }));
}

function drawBar({ name, ends, fallback }, y, scale) {
  const [low, middle, high] = ends.map((ratio) => Math.round(ratio * scale));
  return (
    rect(LABELS, y, middle, name) +
    `<path d="M${LABELS + low} ${y + (BAR - 1) / 2}H${LABELS + high}" stroke="black"/>` +
    text(LABELS + high + 4, y + 9, times(ends[1]) + fallback, 'font-size="10"')
  );
}
