import { bar, PAGE_WIDTH } from "./format.js";
import { printable } from "./terminal.js";

interface TextColumn<Row> {
  readonly title: string;
  /** Default: left. */
  readonly align?: "right";
  /** Whether a long cell may continue on the next line. */
  readonly wraps?: boolean;
  cell(row: Row): string;
}

/** A column of bars, which takes the room that the others leave. A table has at most one. */
interface BarColumn<Row> {
  readonly title: "";
  /** The length of the row's bar, from 0 to 1. */
  bar(row: Row): number;
}

/** One column of a table of `Row`. */
export type Column<Row> = TextColumn<Row> | BarColumn<Row>;

const MAX_BAR_WIDTH = 24;
const MIN_BAR_WIDTH = 4;
/** An approximation of the characters that take two cells of a terminal: https://www.unicode.org/reports/tr11/ */
const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/u;

/** Lays out the titles and the rows within the page's width. */
export function table<Row>(columns: readonly Column<Row>[], rows: readonly Row[]): string[] {
  const laid = columns.map((column) => {
    const cells = "bar" in column ? [] : [column.title, ...rows.map((row) => printable(column.cell(row)))];
    const width = "bar" in column ? MIN_BAR_WIDTH : cells.reduce((widest, text) => Math.max(widest, widthOf(text)), 0);
    return { column, cells, width };
  });
  let gap = 2;
  const room = (): number => PAGE_WIDTH - laid.reduce((sum, { width }) => sum + width + gap, -gap);

  const wrapping = laid.filter(({ column }) => "wraps" in column);
  while (room() < 0 && wrapping.length > 0) wrapping.reduce((a, b) => (b.width > a.width ? b : a)).width--;
  if (room() < 0) gap = 1;
  for (const each of laid) {
    const { column } = each;
    if (!("bar" in column)) continue;
    each.width = Math.max(0, Math.min(MAX_BAR_WIDTH, each.width + room()));
    each.cells = ["", ...rows.map((row) => bar(column.bar(row), each.width).slice(0, each.width))];
  }

  return Array.from({ length: rows.length + 1 }).flatMap((_, index) => {
    const pieces = laid.map(({ cells, width }) => cut(cells[index] ?? "", width));
    return Array.from({ length: Math.max(...pieces.map(({ length }) => length)) }, (_, line) =>
      laid
        .map(({ column, width }, i) => {
          const text = pieces[i]?.[line] ?? "";
          const padding = " ".repeat(width - widthOf(text));
          return "align" in column ? padding + text : text + padding;
        })
        .join(" ".repeat(gap))
        .trimEnd(),
    );
  });
}

/** Cuts text into pieces of at most `width` cells, at a space where there is one. */
function cut(text: string, width: number): string[] {
  const pieces: string[] = [];
  let piece = "";
  for (const char of text) {
    while (widthOf(piece + char) > width) {
      const end = piece.lastIndexOf(" ") + 1 || piece.length;
      pieces.push(piece.slice(0, end));
      piece = piece.slice(end);
    }
    piece += char;
  }
  return [...pieces, piece];
}

function widthOf(text: string): number {
  return [...text].reduce((width, char) => width + (WIDE.test(char) ? 2 : 1), 0);
}
