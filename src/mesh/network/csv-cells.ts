import { formatAddress, isGroup } from '../../../shell/protocol.js';
import type { MeshDfuError } from '../../errors.js';
import type { Finding } from '../../firmware/finding.js';
import type { Field } from './csv-header.js';
import { numberIn, numeralOf } from './csv-numbers.js';
import { type CsvTable, csvError, type Row } from './csv-table.js';
import { quoted, withoutKeys } from './secrets.js';

/** What a cell should be, and how to write that. */
const expectations: Record<Field, [what: string, hint: string]> = {
  address: ["a node's address", 'Write it as 0x0010, from 0x0001 to 0x7fff, or remove the row.'],
  name: ['a name', 'Save the file as "CSV UTF-8".'],
  groups: [
    'a group address',
    'Write it as 0xc000, from 0xc000 to 0xfeff. Virtual addresses cannot carry an update.',
  ],
  role: ['a role', 'Write target or distributor.'],
  distributor: ['yes or no', 'Write yes or no in the distributor column.'],
  lowPower: ['yes or no', 'Write yes or no in the low-power column.'],
  appKeys: [
    "an application key's index",
    'Write the index, from 0 to 4095, and never the key. The apps\' "Application Key 1" is 0.',
  ],
  productId: ['a product id', 'Write it as 0x000a.'],
  companyId: ['a company id', 'Write it as 0x0059.'],
};

const blank = /^(|[-\u2013\u2014]|n\/a|none|null)$/i;
const yes = /^(yes|y|x|true|1|1\.0|on|ja|wahr|oui|vrai|\u2713|\u2714)$/i;
const no = /^(no|n|false|0|0\.0|off|nein|falsch|non|faux)$/i;

/** Fewer than the bytes of a key, which would otherwise pass for a list of indexes. */
const mostKeys = 15;

export interface ListedGroup {
  address?: number;
  name?: string;
}

/** Reads the cells of a table as values. Each method gives undefined where the table has no such column. */
export class CellReader {
  readonly findings: Finding[] = [];
  readonly #table: CsvTable;
  readonly #fileName: string;
  readonly #radixes = new Map<Field, 10 | 16>();

  constructor(table: CsvTable, fileName: string) {
    this.#table = table;
    this.#fileName = fileName;
  }

  /** Empty also for a dash or "n/a". */
  text(row: Row, field: Field): string | undefined {
    const cell = this.#cell(row, field);
    if (cell?.includes('\ufffd')) {
      const fault = `${quoted(cell)} is not UTF-8, and the file does not say which code page it uses`;
      throw csvError('not-text', this.#fileName, row.line, fault, expectations.name[1]);
    }
    return cell !== undefined && blank.test(cell) ? '' : cell;
  }

  refusal(row: Row, field: Field, value?: string): MeshDfuError {
    const cell = this.#cell(row, field) ?? '';
    const [what, usualHint] = expectations[field];
    const hint = /^[\d.,]+e\+\d+$/i.test(cell)
      ? 'A spreadsheet turns hex such as 1E03 into a power of ten. Write it as 0x1e03.'
      : usualHint;
    const fault = `${cell ? quoted(value ?? cell, cell) : 'an empty cell'} is not ${what}`;
    return csvError(field === 'address' ? 'bad-address' : 'bad-cell', this.#fileName, row.line, fault, hint);
  }

  /** A 16-bit number. */
  word(row: Row, field: Field): number | undefined {
    const text = this.text(row, field);
    if (!text) return undefined;
    const radix = this.#radixes.get(field) ?? this.#decideRadix(field);
    this.#radixes.set(field, radix);
    const value = numberIn(text, radix);
    if (value <= 0xffff) return value;
    throw this.refusal(row, field);
  }

  flag(row: Row, field: Field): boolean | undefined {
    const text = this.text(row, field);
    if (text === undefined) return undefined;
    if (text && !yes.test(text) && !no.test(text)) throw this.refusal(row, field);
    return yes.test(text);
  }

  keyIndexes(row: Row): number[] | undefined {
    const text = this.text(row, 'appKeys');
    if (!text) return undefined;
    const radix = this.#table.columns.appKeys?.radix ?? 10;
    const indexes = text
      .split(/[\s,;|/]+/)
      .filter(Boolean)
      .map((item) => numberIn(item, radix));
    if (indexes.every((index) => index <= 4095) && indexes.length <= mostKeys) return [...new Set(indexes)];
    throw this.refusal(row, 'appKeys');
  }

  /** Each is an address, a name, or both as in "Kitchen (0xc001)". */
  groups(row: Row): ListedGroup[] | undefined {
    const addressIn = (item: string): number => {
      // In hex a group has a letter, so digits alone are decimal.
      const address = numberIn(item, numeralOf(item)?.form === 'digits' ? 10 : 16);
      if (isGroup(address)) return address;
      throw this.refusal(row, 'groups', item);
    };
    const isNumber = (item: string): boolean =>
      /^0x|^[0-9a-f-]{32,}$/i.test(item) || (/\d/.test(item) && /^(\d+|[0-9a-f]{4})$/i.test(item));
    return this.text(row, 'groups')
      ?.split(/[,;|\n]/)
      .map((piece) => piece.trim())
      .filter(Boolean)
      .flatMap((piece): ListedGroup[] => {
        const items = piece.split(/[\s/+]+/);
        if (items.every(isNumber)) return items.map((item) => ({ address: addressIn(item) }));
        const [, name, address] = /^([^(]*)\(((?:0x)?[c-f][0-9a-f]{3})\)$/i.exec(piece) ?? [];
        return [
          {
            name: withoutKeys(name ?? piece).trim() || undefined,
            address: address ? addressIn(address) : undefined,
          },
        ];
      });
  }

  #cell({ cells }: Row, field: Field): string | undefined {
    const column = this.#table.columns[field];
    return column && (cells[column.position] ?? '');
  }

  /** One evident hex value settles the column, because a spreadsheet strips the zeros of the others. */
  #decideRadix(field: Field): 10 | 16 {
    const stated = this.#table.columns[field]?.radix;
    if (stated) return stated;
    const numerals = this.#table.rows.map((row) => ({
      line: row.line,
      ...numeralOf(this.#cell(row, field) ?? ''),
    }));
    if (numerals.some(({ form }) => form === 'bare-hex')) return 16;
    const doubtful = numerals.find(({ form, digits }) => form === 'digits' && Number(digits) > 9);
    if (doubtful) {
      const { line, digits } = doubtful;
      const message =
        `${this.#fileName}, line ${line}: ${digits} is read as ${expectations[field][0]} in decimal, ` +
        `${formatAddress(Number(digits))}, and so is the rest of its column. The apps show hex: ` +
        `write 0x${digits?.padStart(4, '0')} if that is meant, or add "hex" or "decimal" to the column's title.`;
      this.findings.push({ code: 'decimal-assumed', severity: 'warning', message });
    }
    return 10;
  }
}
