import type { ComponentChildren, VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';

const rowsPerPage = 50;
const collator = new Intl.Collator(undefined, { numeric: true });

export interface Column<Row> {
  title: string;
  /** What the column sorts and filters by, and shows unless there is a `cell`. */
  value?(row: Row): string | number | null;
  cell?(row: Row): ComponentChildren;
  class?: string;
}

interface TableProps<Row> {
  label: string;
  rows: readonly Row[];
  /** The same array from one rendering to the next, if there are many rows. */
  columns: readonly Column<Row>[];
  keyOf(row: Row): string | number;
  /** Controls that go beside the filter. They get the rows that pass it. */
  tools?(matching: readonly Row[]): ComponentChildren;
}

interface Order {
  title: string;
  sign: number;
}

function arrange<Row>({ rows, columns }: TableProps<Row>, text: string, order: Order | null): readonly Row[] {
  const wanted = text.trim().toLowerCase();
  const holds = (row: Row): boolean =>
    columns.some(({ value }) => `${value?.(row) ?? ''}`.toLowerCase().includes(wanted));
  const matching = wanted ? rows.filter(holds) : rows;
  const value = columns.find(({ title }) => title === order?.title)?.value;
  if (!order || !value) return matching;
  const keyed = matching.map((row) => ({ row, key: `${value(row) ?? ''}` }));
  // Read as digits and letters, 0x000a would come before 0x0009.
  const compare = (a: string, b: string): number =>
    a === b ? 0 : Number(a) - Number(b) || collator.compare(a, b);
  return keyed.sort((a, b) => order.sign * compare(a.key, b.key)).map(({ row }) => row);
}

/** Sorts, filters and pages in the browser. Only one page is ever in the document. */
export function Table<Row>(props: TableProps<Row>): VNode {
  const { label, rows, columns, keyOf, tools } = props;
  const [text, setText] = useState('');
  const [order, setOrder] = useState<Order | null>(null);
  const [wantedPage, setPage] = useState(0);
  const matching = useMemo(() => arrange(props, text, order), [rows, text, order]);
  const lastPage = Math.max(0, Math.ceil(matching.length / rowsPerPage) - 1);
  const page = Math.min(wantedPage, lastPage);
  const first = page * rowsPerPage;
  const shown = matching.slice(first, first + rowsPerPage);
  const sortBy = (title: string): void => {
    setOrder({ title, sign: order?.title === title ? -order.sign : 1 });
    setPage(0);
  };
  const filter = ({ target }: Event): void => {
    setText((target as HTMLInputElement).value);
    setPage(0);
  };
  return (
    <div class="table">
      {(tools || text || rows.length > 8) && (
        <div class="row">
          <input
            type="search"
            aria-label={`Filter ${label}`}
            placeholder="Filter"
            value={text}
            onInput={filter}
            // Or else it would send a form that the table is in.
            onKeyDown={(event) => event.key === 'Enter' && event.preventDefault()}
          />
          {tools?.(matching)}
        </div>
      )}
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map(({ title, value }) => (
              <th
                key={title}
                scope="col"
                aria-sort={order?.title === title ? (order.sign > 0 ? 'ascending' : 'descending') : undefined}
              >
                {value ? (
                  <button type="button" class="plain" onClick={() => sortBy(title)}>
                    {title}
                  </button>
                ) : (
                  <span>{title}</span>
                )}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {shown.map((row) => (
            <tr key={keyOf(row)}>
              {columns.map(({ title, value, cell, class: style }) => (
                <td key={title} class={style} data-label={title}>
                  {cell ? cell(row) : (value?.(row) ?? '–')}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {shown.length === 0 && <p class="row muted">{text ? 'Nothing matches the filter.' : 'None.'}</p>}
      {lastPage > 0 && (
        <div class="row pager">
          <span class="muted">
            {first + 1} to {first + shown.length} of {matching.length}
          </span>
          <button type="button" disabled={page === 0} onClick={() => setPage(page - 1)}>
            Previous
          </button>
          <button type="button" disabled={page === lastPage} onClick={() => setPage(page + 1)}>
            Next
          </button>
        </div>
      )}
    </div>
  );
}

/** A row's name, which opens it. */
export function Opener({ name, open }: { name: string; open(): void }): VNode {
  return (
    <button type="button" class="plain link" onClick={open}>
      <bdi>{name}</bdi>
    </button>
  );
}
