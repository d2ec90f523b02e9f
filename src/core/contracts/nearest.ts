/**
 * The names of which `word` could be a misspelling, best first. Case is ignored, and a name's package only breaks ties.
 */
export function nearest(word: string, names: readonly string[]): string[] {
  const typed = word.toLowerCase();
  const wanted = lastPart(typed);
  const tolerance = Math.max(1, Math.floor(wanted.length / 3));
  return names
    .map((name) => {
      const whole = name.toLowerCase();
      return {
        name,
        part: lastPart(whole),
        close: editDistance(wanted, lastPart(whole)),
        far: editDistance(typed, whole),
      };
    })
    .filter(({ part, close }) => close <= tolerance || (wanted.length > 2 && part.includes(wanted)))
    .sort((a, b) => a.close - b.close || a.far - b.far)
    .map(({ name }) => name);
}

function lastPart(name: string): string {
  return name.slice(name.lastIndexOf(".") + 1);
}

/** How many letters must be added, removed, changed or swapped to turn `a` into `b`. */
export function editDistance(a: string, b: string): number {
  const rows: number[][] = [];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Infinity;
  for (let i = 0; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const changed = at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Infinity;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, changed, swapped));
    }
  }
  return at(a.length, b.length);
}
