const MAX_TYPED_LENGTH = 64;

/** The name that `typed` is most likely a slip for, if any is close. */
export function nearestName(typed: string, names: Iterable<string>): string | undefined {
  if (typed.length > MAX_TYPED_LENGTH) return undefined;
  const word = folded(typed);
  let nearest: string | undefined;
  let least = Math.min(Math.max(Math.floor(word.length / 3), 1), 3) + 1;
  for (const name of names) {
    const other = folded(name);
    if (Math.abs(other.length - word.length) >= least) continue;
    const distance = editDistance(word, other);
    if (distance < least) [nearest, least] = [name, distance];
  }
  return nearest;
}

function folded(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_-]/g, '');
}

/** The optimal string alignment distance, in which swapping two neighbours is one edit. */
function editDistance(a: string, b: string): number {
  let before: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1])
        row[j] = Math.min(row[j], before[j - 2] + 1);
    }
    [before, last] = [last, row];
  }
  return last[b.length];
}
