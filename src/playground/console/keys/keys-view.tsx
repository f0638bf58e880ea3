import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { KeyEntry, KeyList } from "../../../model/api/operator.ts";
import { dollars, moment, plural } from "../../format.ts";
import { linkTo, narrowTo } from "../../route.ts";
import { Button } from "../../ui/buttons.tsx";
import { Dialog } from "../../ui/dialog.tsx";
import { announce } from "../../ui/dom.ts";
import { State } from "../../ui/state.tsx";
import { usePages } from "../../ui/use-pages.ts";
import { Card, Empty, Heading, Loading, type ViewProps } from "../layout.tsx";
import { Table } from "../table.tsx";
import { TextFilter } from "../text-filter.tsx";
import { NewKey } from "./new-key.tsx";

const REFRESH_MS = 15_000;

const PERIODS = { day: "a day", month: "a month", total: "in all" };

export function KeysView({ api, params: { user } }: ViewProps): VNode {
  const list = usePages((page) => api.get<KeyList>("/keys", { user, ...page }), user ?? "", REFRESH_MS);
  const [isCreating, setCreating] = useState(false);
  const [revoking, setRevoking] = useState<KeyEntry>();

  async function revoke({ id }: KeyEntry): Promise<void> {
    await api.send("DELETE", `/keys/${encodeURIComponent(id)}`);
    await list.reload();
    announce("The key is revoked.");
  }

  const create = (
    <Button class="primary" onClick={() => setCreating(true)}>
      Create key
    </Button>
  );
  return (
    <>
      <Heading title="Keys" actions={create}>
        A key gives a teammate or a tool the access of one user, until it is revoked.
      </Heading>
      <search class="filters">
        <TextFilter
          label="Keys of"
          placeholder="Any user"
          value={user}
          suggestions={list.data?.map((each) => each.user)}
          onChange={(value) => narrowTo("keys", { user: value })}
        />
      </search>
      <Loading of={list} otherwise="Until then, keys still work. Type a user's whole name to list theirs.">
        {(keys) => (
          <Card>
            {keys.length === 0 ? (
              <Empty title={user ? "This user has no keys" : "No keys yet"}>
                Create one, so that nobody else needs the server key.
              </Empty>
            ) : (
              <Table<KeyEntry>
                label="Keys"
                rows={keys}
                keyOf={({ id }) => id}
                more={list.more}
                columns={[
                  {
                    name: "Name",
                    cell: ({ name, created_at }) => (
                      <span class="stacked">
                        <bdi>{name}</bdi>
                        <small>Created {moment(created_at)}</small>
                      </span>
                    ),
                  },
                  {
                    name: "User",
                    cell: (key) => (
                      <a href={linkTo("users", { user: key.user })}>
                        <bdi>{key.user}</bdi>
                      </a>
                    ),
                  },
                  { name: "Limits", cell: pickLimits },
                  {
                    name: "Expires",
                    cell: ({ expires_at: at }) =>
                      !at ? "never" : Date.parse(at) < Date.now() ? <State state="expired" /> : moment(at),
                  },
                  {
                    name: "Actions",
                    kind: "buttons",
                    cell: (key) => (
                      <Button class="plain danger" aria-label={`Revoke ${key.name}`} onClick={() => setRevoking(key)}>
                        Revoke
                      </Button>
                    ),
                  },
                ]}
              />
            )}
          </Card>
        )}
      </Loading>
      {isCreating && <NewKey api={api} user={user} onCreated={list.reload} onClose={() => setCreating(false)} />}
      {revoking && (
        <Dialog
          title={`Revoke ${revoking.name}?`}
          action="Revoke"
          isDangerous
          onSubmit={() => revoke(revoking)}
          onClose={() => setRevoking(undefined)}
        >
          <p>Whatever uses this key is refused within 30 seconds. It cannot be brought back.</p>
        </Dialog>
      )}
    </>
  );
}

function pickLimits({
  budget,
  models,
  tools,
  requests_per_minute,
  max_concurrent_runs,
  read_only,
  has_system,
}: KeyEntry): string {
  const limits = [
    budget && `${dollars(String(budget.limit))} ${PERIODS[budget.period]}`,
    models && (models.join(", ") || "no models"),
    tools?.length && `tools: ${tools.join(", ")}`,
    requests_per_minute && `${plural(requests_per_minute, "run")} a minute`,
    max_concurrent_runs && `${plural(max_concurrent_runs, "run")} at once`,
    read_only && "read-only",
    has_system && "pinned system prompt",
  ];
  return limits.filter(Boolean).join(" · ") || "none";
}
