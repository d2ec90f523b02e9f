/** The width, in columns, of tables and paragraphs. */
export const PAGE_WIDTH = 80;

/** Breaks text at spaces into lines that fit the page. */
export function paragraph(text: string): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ")) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + 1 + word.length <= PAGE_WIDTH) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines;
}

/** Formats a measurement, with one decimal place unless it is 1,000 or more. */
export function amount(value: number): string {
  return decimal(value, value < 999.95 ? 1 : 0);
}

/** Draws a bar of up to `width` cells. Any fraction above zero gets at least one cell. */
export function bar(fraction: number, width: number): string {
  return "█".repeat(fraction > 0 ? Math.max(1, Math.round(fraction * width)) : 0);
}

/** Formats a number as `1,707.5`, whatever the user's locale. */
export function decimal(value: number, digits = 0): string {
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** Formats a count with its noun, as in `1 record` or `1,707 records`. */
export function count(total: number, noun: string): string {
  return `${decimal(total)} ${noun}${total === 1 ? "" : "s"}`;
}

/** A command that a POSIX shell splits into exactly these words. */
export function shellCommand(words: readonly string[]): string {
  return words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" ");
}

/** An option and its value, as words that the program reads back even if the value starts with a dash. */
export function optionWords(option: string, value: string): string[] {
  return value.startsWith("-") ? [`${option}=${value}`] : [option, value];
}

/** The words that start a command which the user is told to run. */
export const PROGRAM = ["npx", "grpc-encoding"] as const;
