const hidden = '[hidden]';
const longestQuote = 40;

/** A name, less any run of hex digits that is longer than an EUI-64 and so may be a key. */
export function withoutKeys(name: string): string {
  return name.replace(/[0-9a-f]{17,}|(?:[0-9a-f]{2}[ :-]){15,}[0-9a-f]{2}/gi, hidden);
}

/** Hex with any separators, or base64. */
function mayHoldKey(text: string): boolean {
  return /[0-9a-f]{24}/i.test(text.replace(/0x|[^0-9a-z]/gi, '')) || /[0-9a-f]{13}|[\w+/]{22}/i.test(text);
}

/** For a message: `value` in quotes, unless the cell that it comes from may hold a key. */
export function quoted(value: string, cell: string = value): string {
  if (mayHoldKey(cell)) return 'a value that looks like a key';
  return JSON.stringify(value.length > longestQuote ? `${value.slice(0, longestQuote)}...` : value);
}
