const unitMs: Record<string, number> = { ns: 1e-6, us: 1e-3, ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** Just below what a timer can hold. */
export const longestDurationHours = 576;

/** Go's `10s` or `1h30m` in milliseconds. Undefined for other text, and beyond the limit. */
export function parseDuration(text: string): number | undefined {
  const plain = text
    .toLowerCase()
    .replace(/[µμ]/g, 'u')
    .replace(/^\s*\+|(?<=[a-z])\s+(?=\d)/g, '')
    .trim();
  if (plain === '0') return 0;
  let [total, read] = [0, 0];
  for (const [part, amount, unit = ''] of plain.matchAll(/(\d+(?:\.\d*)?|\.\d+) ?(ns|us|ms|s|m|h)/gy)) {
    total += Number(amount) * (unitMs[unit] as number);
    read += part.length;
  }
  return read > 0 && read === plain.length && total <= longestDurationHours * 3_600_000 ? total : undefined;
}
