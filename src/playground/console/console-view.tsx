import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { Api } from "../api.ts";
import type { Params, View } from "../route.ts";
import { useObserved } from "../ui/observable.ts";
import { KeysView } from "./keys/keys-view.tsx";
import { Heading, type ViewProps } from "./layout.tsx";
import { Reports } from "./reports.ts";
import { RunsView } from "./runs/runs-view.tsx";
import { UsageView } from "./usage/usage-view.tsx";
import { UsersView } from "./users/users-view.tsx";

type Name = Exclude<View, "chat">;

const VIEWS: Record<Name, (props: ViewProps) => VNode> = {
  usage: UsageView,
  runs: RunsView,
  users: UsersView,
  keys: KeysView,
};

interface Props {
  api: Api;
  view: Name;
  title: string;
  params: Params;
}

export function ConsoleView({ api, view, title, params }: Props): VNode {
  const reports = useMemo(() => new Reports(api), [api]);
  useObserved(reports);
  const Shown = VIEWS[view];
  const isAllowed = api.isOperator || view === "usage" || view === "runs";
  return (
    <section id={view} class="console" aria-label={title}>
      <div class="column">
        {isAllowed ? (
          // A token has only its own user, whatever a link may name.
          <Shown
            api={api}
            reports={reports}
            params={api.isOperator ? params : { ...params, user: undefined, of: undefined }}
          />
        ) : (
          <Heading title={title}>Only a server key can see this. Sign out, and sign in with one.</Heading>
        )}
      </div>
    </section>
  );
}
