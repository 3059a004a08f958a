export interface Numeral {
  digits: string;
  /** `bare-hex` has a letter or a leading zero; `digits` could be either hex or decimal. */
  form: 'prefixed' | 'bare-hex' | 'digits';
}

/** Also takes `'0010` and `="0010"`, by which people keep zeros, and the `16.0` of a number column. */
export function numeralOf(cell: string): Numeral | undefined {
  const text = cell
    .normalize('NFKC')
    .replace(/^'|^="(.*)"$/, '$1')
    .replace(/^(\d+)\.0$/, '$1');
  const [, prefixed, bare] = /^(?:0x([0-9a-f]{1,8})|([0-9a-f]{1,5}))$/i.exec(text) ?? [];
  if (prefixed) return { digits: prefixed, form: 'prefixed' };
  if (bare) return { digits: bare, form: /^0.|[a-f]/i.test(bare) ? 'bare-hex' : 'digits' };
  return undefined;
}

/** NaN unless the cell is a number. `radix` is for one without `0x`. */
export function numberIn(cell: string, radix: 10 | 16): number {
  const numeral = numeralOf(cell);
  if (!numeral) return Number.NaN;
  if (numeral.form === 'prefixed' || radix === 16) return Number.parseInt(numeral.digits, 16);
  return /^\d+$/.test(numeral.digits) ? Number(numeral.digits) : Number.NaN;
}

/** Too plainly an address to be a name, a count or a year. */
export const isPlainlyAddress = (cell: string): boolean => /^(0x[0-9a-f]+|0[0-9a-f]{3})$/i.test(cell);
