import type { VNode } from "preact";
import type { Run } from "../../../client/index.ts";
import { costText } from "../../answer/figures.tsx";
import { count, duration, targetName } from "../../format.ts";
import { State } from "../../ui/state.tsx";
import { type Column, Table } from "../table.tsx";

type Attempt = Run["attempts"][number];

/** Each call that a run made to a provider. */
export function Attempts({ run: { attempts, status } }: { run: Run }): VNode {
  if (attempts.length === 0) return <p class="muted">No provider has been called.</p>;
  const stateOf = (attempt: Attempt): string =>
    attempt.error ? "failed" : attempt === attempts.at(-1) ? status : "completed";
  const figure = (name: string, text: (attempt: Attempt) => string | null | false): Column<Attempt> => ({
    name,
    kind: "figure",
    cell: (attempt) =>
      text(attempt) || <span class="muted">{stateOf(attempt) === "running" ? "pending" : "unknown"}</span>,
  });
  return (
    <Table<Attempt>
      label="Attempts"
      rows={attempts}
      keyOf={(attempt) => String(attempts.indexOf(attempt))}
      columns={[
        {
          name: "Model",
          cell: ({ error, ...attempt }) => (
            <>
              {targetName(attempt)}
              {error && (
                <p class="reason">
                  {[error.provider_status, error.code].filter(Boolean).join(" ")}: {error.message}
                </p>
              )}
            </>
          ),
        },
        { name: "Result", cell: (attempt) => <State state={stateOf(attempt)} /> },
        figure("First token", ({ first_chunk_ms }) => first_chunk_ms !== null && duration(first_chunk_ms)),
        figure("Time", ({ duration_ms }) => duration_ms !== null && duration(duration_ms)),
        figure("Tokens", ({ usage }) => usage && `${usage.estimated ? "≈ " : ""}${count(usage.total_tokens)}`),
        figure("Cost", (attempt) => attempt.cost_info && costText(attempt)),
      ]}
    />
  );
}
