import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Spending } from "../../../model/api/account.ts";
import type { UserDetail } from "../../../model/api/operator.ts";
import type { Api } from "../../api.ts";
import { linkTo } from "../../route.ts";
import { Button } from "../../ui/buttons.tsx";
import { Dialog } from "../../ui/dialog.tsx";
import { announce } from "../../ui/dom.ts";
import { State } from "../../ui/state.tsx";
import { useLoad } from "../../ui/use-load.ts";
import { Amount } from "../amount.tsx";
import { Card, Heading, Loading, Tile } from "../layout.tsx";
import { totalOf } from "../usage/totals.ts";
import { type Action, BLOCK, OTHER_ACTIONS, UNBLOCK } from "./actions.ts";

const REFRESH_MS = 5000;

const LINKS = { usage: "Their usage", runs: "Their runs", keys: "Their keys" } as const;

export function UserView({ api, user, back }: { api: Api; user: string; back: string }): VNode {
  const name = encodeURIComponent(user);
  // A browser takes these two for steps in the path.
  const path = /^\.\.?$/.test(user) ? `/admin/users/-?user=${name}` : `/admin/users/${name}`;
  const loaded = useLoad(
    () => Promise.all([api.get<UserDetail>(path), api.get<Spending>("/usage", { user })]),
    user,
    REFRESH_MS,
  );
  const [asked, setAsked] = useState<Action>();
  const [done, setDone] = useState<string>();
  const [detail] = loaded.data ?? [];

  async function perform({ change, done }: Action): Promise<void> {
    await api.send(change ? "PATCH" : "DELETE", path, change);
    await loaded.reload();
    setDone(done);
    announce(done);
  }

  const links = Object.entries(LINKS).map(([view, label]) => (
    <a key={view} class="plain" href={linkTo(view as keyof typeof LINKS, { user })}>
      {label}
    </a>
  ));
  const badge =
    detail &&
    (detail.erasing ? (
      <State state="waiting" label="being erased" />
    ) : (
      <State state={detail.blocked ? "blocked" : "active"} />
    ));
  return (
    <>
      <Heading title={user} back={{ href: back, label: "All users" }} badge={badge} actions={links} />
      <div class="stack">
        <Loading of={loaded}>
          {([{ blocked, held }, { data }]) => (
            <>
              <Spent rows={data} held={held} />
              {done && <p class="notice good">{done}</p>}
              <Card title="Access and data">
                <ul class="choices">
                  {[blocked ? UNBLOCK : BLOCK, ...OTHER_ACTIONS].map((action, n) => (
                    <li key={n}>
                      <p>{action.effect}</p>
                      <Button class={action.isDangerous ? "plain danger" : "plain"} onClick={() => setAsked(action)}>
                        {action.label}
                      </Button>
                    </li>
                  ))}
                </ul>
              </Card>
            </>
          )}
        </Loading>
      </div>
      {asked && (
        <Dialog
          title={`${asked.question} ${user}?`}
          action={asked.label}
          isDangerous={asked.isDangerous}
          onSubmit={() => perform(asked)}
          onClose={() => setAsked(undefined)}
        >
          <p>{asked.effect}</p>
        </Dialog>
      )}
    </>
  );
}

/** From the user's days, which tell a cost that is unknown from one that is nothing. */
function Spent({ rows, held }: { rows: Spending["data"]; held: string }): VNode {
  const today = new Date().toISOString().slice(0, 10);
  const periods = { "Today (UTC)": today, "This month": today.slice(0, 7), "In all": "" };
  return (
    <dl class="tiles">
      {Object.entries(periods).map(([name, start]) => {
        const { total_cost, unpriced_runs } = totalOf(rows.filter(({ day }) => day.startsWith(start)));
        return (
          <Tile key={name} name={name}>
            <Amount value={total_cost} unpriced={unpriced_runs} />
          </Tile>
        );
      })}
      <Tile name="Held" note="by stopped runs">
        <Amount value={held} />
      </Tile>
    </dl>
  );
}
