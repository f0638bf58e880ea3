import type { ComponentChildren, VNode } from "preact";
import { Button } from "../ui/buttons.tsx";

export interface Column<Row> {
  name: string;
  /** Figures are set to the right, and words to the left. Buttons need no heading in sight. */
  kind?: "figure" | "buttons";
  cell(row: Row): ComponentChildren;
}

interface Props<Row> {
  label: string;
  columns: (Column<Row> | false)[];
  rows: Row[];
  keyOf(row: Row): string;
  more?(): void;
}

/** On a phone each row becomes a block, in which a cell shows its `data-name`. */
export function Table<Row>({ label, rows, keyOf, more, ...props }: Props<Row>): VNode {
  const columns = props.columns.filter((column) => column !== false);
  return (
    <div class="table">
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map(({ name, kind }) => (
              <th key={name} scope="col" class={kind}>
                <span class={kind === "buttons" ? "unseen" : undefined}>{name}</span>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf(row)}>
              {columns.map(({ name, kind, cell }) => (
                <td key={name} class={kind} data-name={name}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {more && <Button onClick={more}>Show more</Button>}
    </div>
  );
}
