import { times } from "../report.js";

const COLOURS = ["#9aa0a6", "#7fb2e5", "#1a5fb4", "#e5a50a", "#26a269"];
const [WIDTH, LABELS, BAR, GAP, TOP] = [860, 250, 11, 14, 64];

/** An SVG of horizontal bars: a group for each row, a bar for each stack, as long as its ratio to the first. */
export function drawChart(stacks, rows, caption) {
  const groupHeight = stacks.length * BAR + GAP;
  const height = TOP + rows.length * groupHeight + 24;
  const scale = (WIDTH - LABELS - 60) / Math.max(...rows.flatMap(({ ratios }) => ratios));
  const text = (x, y, content, more = "") => `<text x="${x}" y="${y}" ${more}>${content}</text>`;
  const rect = (x, y, width, stack) =>
    `<rect x="${x}" y="${y}" width="${width}" height="${BAR - 1}" fill="${COLOURS[stack]}"/>`;
  const legend = stacks.map((name, i) => rect(16 + i * 160, 36, 10, i) + text(32 + i * 160, 45, name));
  const groups = rows.flatMap(({ title, ratios }, row) => {
    const top = TOP + row * groupHeight;
    const bars = ratios.map((ratio, i) => {
      const length = Math.round(ratio * scale);
      return (
        rect(LABELS, top + i * BAR, length, i) +
        text(LABELS + length + 4, top + i * BAR + 9, times(ratio), 'font-size="10"')
      );
    });
    return [text(LABELS - 10, top + groupHeight / 2 - 3, title, 'text-anchor="end"'), ...bars];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${height}" fill="white"/>`,
    text(16, 22, "Messages a second, as a multiple of stock grpc-js", 'font-weight="bold" font-size="15"'),
    ...legend,
    ...groups,
    text(16, height - 12, caption.replace(/[<&]/g, ""), 'font-size="11" fill="#555"'),
    "</svg>\n",
  ].join("\n");
}
