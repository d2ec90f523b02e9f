/** A bar of up to `width` cells. Anything above zero shows. */
export function bar(fraction: number, width: number): string {
  return "█".repeat(fraction > 0 ? Math.max(1, Math.round(fraction * width)) : 0);
}

/** Such as `1,707.5`, in any locale. */
export function decimal(value: number, digits = 0): string {
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** Such as `1 record` or `1,707 records`. */
export function count(amount: number, noun: string): string {
  return `${decimal(amount)} ${noun}${amount === 1 ? "" : "s"}`;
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
