import type { VNode } from 'preact';
import { type Column, Table } from './table.js';

interface PickerProps<Row, Key> {
  label: string;
  rows: readonly Row[];
  /** Those after the name. */
  columns: readonly Column<Row>[];
  keyOf(row: Row): Key;
  nameOf(row: Row): string;
  picked: ReadonlySet<Key>;
  onPick(picked: Set<Key>): void;
}

/** A table whose rows are ticked one by one, or all that pass its filter at once. */
export function Picker<Row, Key extends string | number>(props: PickerProps<Row, Key>): VNode {
  const { label, rows, columns, keyOf, nameOf, picked, onPick } = props;
  const pick = (some: readonly Row[], on: boolean): void => {
    const keys = new Set(picked);
    for (const row of some) keys[on ? 'add' : 'delete'](keyOf(row));
    onPick(keys);
  };
  const box = (row: Row): VNode => (
    <label class="check">
      <input
        type="checkbox"
        checked={picked.has(keyOf(row))}
        onChange={(event) => pick([row], event.currentTarget.checked)}
      />
      <bdi>{nameOf(row)}</bdi>
    </label>
  );
  const tools = (matching: readonly Row[]): VNode => (
    <>
      <button type="button" onClick={() => pick(matching, true)}>
        Pick these {matching.length}
      </button>
      <button type="button" onClick={() => pick(matching, false)}>
        Unpick these
      </button>
      <span role="status">{picked.size} picked</span>
    </>
  );
  const name: Column<Row> = { title: 'Name', class: 'lead', value: nameOf, cell: box };
  return (
    <Table
      label={label}
      rows={rows}
      columns={[name, ...columns]}
      keyOf={keyOf}
      tools={rows.length > 1 ? tools : undefined}
    />
  );
}
