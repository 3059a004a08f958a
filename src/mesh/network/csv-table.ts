import { CsvError, parse } from 'csv-parse/sync';
import { MeshDfuError } from '../../errors.js';
import { formatLimit } from '../../text-file.js';
import { type Columns, columnsNamedBy } from './csv-header.js';
import { isPlainlyAddress, numeralOf } from './csv-numbers.js';
import { networkLimits } from './limits.js';

export interface Row {
  line: number;
  cells: string[];
}

export interface CsvTable {
  columns: Columns;
  hasHeader: boolean;
  rows: Row[];
}

interface Layout {
  delimiter: string;
  columns: Columns;
  header?: Row;
}

const delimiters = ['\t', ';', ','];

export function csvError(
  code: string,
  fileName: string,
  line: number,
  fault: string,
  hint: string,
): MeshDfuError {
  return new MeshDfuError('input', code, `${fileName}, line ${line}: ${fault}.`, hint);
}

/** The rows that say something, up to the first that cannot be read. */
function splitRows(text: string, delimiter: string, most?: number): { rows: Row[]; brokenAt?: number } {
  const rows: Row[] = [];
  let lastLine = 0;
  const keep = (record: string[], { lines }: { lines: number }): string[] | null => {
    // The parser's own limit does not count separators.
    if (record.length > networkLimits.csvRowSize) throw new CsvError('CSV_MAX_RECORD_SIZE', 'too many cells');
    const cells = record.map((cell) => cell.replace(/[\u200b\ufeff]/g, '').trim());
    lastLine = lines;
    if (!cells.some(Boolean)) return null;
    rows.push({ line: lines - record.join('').split('\n').length + 1, cells });
    return record;
  };
  try {
    parse(text, {
      delimiter,
      record_delimiter: '\n',
      ltrim: true,
      relax_quotes: true,
      relax_column_count: true,
      max_record_size: networkLimits.csvRowSize,
      to: most,
      on_record: keep,
    });
    return { rows };
  } catch (error) {
    // The parser's error holds the text that it stopped at, which may be a key.
    if (error instanceof CsvError) return { rows, brokenAt: lastLine + 1 };
    throw error;
  }
}

/** Not a spreadsheet's `#N/A`, nor a name such as `#1` before an address. */
function isComment({ cells }: Row, addressPosition = 0): boolean {
  return /^#(?![A-Z/0]+[!?]?$)/.test(cells[0] ?? '') && !numeralOf(cells[addressPosition] ?? '');
}

function layoutsFor(text: string, delimiter: string): Layout[] {
  const { rows } = splitRows(text, delimiter, networkLimits.csvTitleRows + 1);
  const headed = rows
    .filter(({ cells }) => !cells.some(isPlainlyAddress))
    .map((header) => ({ delimiter, header, columns: columnsNamedBy(header.cells) }))
    .filter(({ columns }) => columns.address);
  if (headed.length > 0) return headed;

  const pair = rows.find((row) => !isComment(row))?.cells.slice(0, 2) ?? [];
  // A name such as "A1" is also a number; where that leaves doubt, a header is needed.
  const numbers = pair.filter((cell) => /\d/.test(cell) && numeralOf(cell));
  const address = pair.find(isPlainlyAddress) ?? (numbers.length === 1 ? numbers[0] : undefined);
  if (address === undefined) return [];
  const position = pair.indexOf(address);
  const named = rows.some(({ cells }) => cells[1 - position]);
  return [
    { delimiter, columns: { address: { position }, ...(named && { name: { position: 1 - position } }) } },
  ];
}

/** The delimiter and the header are those that explain the most columns. */
function findLayout(text: string, candidates: readonly string[], fileName: string): Layout {
  const merit = ({ header, columns }: Layout): number => Object.keys(columns).length + (header ? 2 : 0);
  const [best] = candidates
    .flatMap((one) => layoutsFor(text, one))
    .sort((left, right) => merit(right) - merit(left));
  if (best) return best;
  const message = `${fileName} is neither a network export nor a CSV with a column of addresses.`;
  const hint = 'Begin a CSV with a header such as "address,name", and write addresses as 0x0010.';
  throw new MeshDfuError('input', 'not-a-network', message, hint);
}

function rowsBelow(header: Row, columns: Columns, rows: Row[], fileName: string): Row[] {
  const refuse = (line: number, fault: string, hint: string): never => {
    throw csvError('csv-malformed', fileName, line, fault, hint);
  };
  for (const { position, twin } of Object.values(columns)) {
    if (twin)
      refuse(
        header.line,
        `columns ${position + 1} and ${twin + 1} have the same title`,
        'Rename one, or join them.',
      );
  }
  const position = columns.address?.position ?? 0;
  const stray = rows.find(({ line, cells }) => line < header.line && isPlainlyAddress(cells[position] ?? ''));
  if (stray)
    refuse(
      stray.line,
      `a node stands above the header on line ${header.line}`,
      'Move the header to the top.',
    );

  // Lists that were joined, or printed in pages, repeat the header.
  const body = rows.filter(
    ({ line, cells }) => line > header.line && cells[position] !== header.cells[position],
  );
  const nodes = body.filter((row) => !isComment(row, position));
  const long = nodes.find(({ cells }) => cells.slice(header.cells.length).some(Boolean));
  if (long)
    refuse(
      long.line,
      'the row has more cells than the header',
      'Put quotes around a cell that holds the separator.',
    );
  return nodes;
}

export function readCsvTable(content: string, fileName: string): CsvTable {
  const { csvSize, csvLines, csvRowSize } = networkLimits;
  const lines = content.split(/\r\n?|\n/, csvLines + 2);
  if (content.length > csvSize || lines.length > csvLines + 1) {
    const message = `${fileName} is too large: a CSV may have ${formatLimit(csvSize)} and ${csvLines} lines.`;
    throw new MeshDfuError(
      'input',
      'file-too-large',
      message,
      'Remove empty rows and the columns that are not needed.',
    );
  }
  const [declaration = '', declared] = /^"?sep=(.)"?[,;\t ]*$/i.exec(lines[0] ?? '') ?? [];
  const body = lines.join('\n').slice(declaration.length);
  const { delimiter, header, columns } = findLayout(body, declared ? [declared] : delimiters, fileName);
  const { rows, brokenAt } = splitRows(body, delimiter);
  if (brokenAt) {
    const fault = `a quote is never closed, or the row is longer than ${formatLimit(csvRowSize)}`;
    throw csvError(
      'csv-malformed',
      fileName,
      brokenAt,
      fault,
      'Close the quote, and double any quote inside a cell.',
    );
  }
  if (header) return { columns, hasHeader: true, rows: rowsBelow(header, columns, rows, fileName) };

  const nodes = rows.filter((row) => !isComment(row, columns.address?.position));
  const crowded = nodes.find(({ cells }) => cells.filter(isPlainlyAddress).length > 1);
  if (crowded) {
    const hint = 'Put each node on a line of its own, or add a header such as "address,name,group".';
    throw csvError('csv-malformed', fileName, crowded.line, 'the row has several addresses', hint);
  }
  return { columns, hasHeader: false, rows: nodes };
}
