import type { VNode } from "preact";
import type { UserEntry, UserList } from "../../../model/api/operator.ts";
import { linkTo, narrowTo } from "../../route.ts";
import { State } from "../../ui/state.tsx";
import { usePages } from "../../ui/use-pages.ts";
import { Amount } from "../amount.tsx";
import { Card, Empty, Heading, Loading, type ViewProps } from "../layout.tsx";
import { type Column, Table } from "../table.tsx";
import { TextFilter } from "../text-filter.tsx";
import { UserView } from "./user-view.tsx";

const REFRESH_MS = 5000;

export function UsersView(props: ViewProps): VNode {
  const { user, search } = props.params;
  return user ? (
    <UserView key={user} api={props.api} user={user} back={linkTo("users", { search })} />
  ) : (
    <AllUsers {...props} />
  );
}

function AllUsers({ api, params: { search } }: ViewProps): VNode {
  const list = usePages((page) => api.get<UserList>("/admin/users", { search, ...page }), search ?? "", REFRESH_MS);
  const spent = (name: string, period: keyof UserEntry["spent"]): Column<UserEntry> => ({
    name,
    kind: "figure",
    cell({ spent, unpriced_runs }) {
      // A user whose runs have no price has not spent nothing.
      const isUnknown = unpriced_runs > 0 && spent.total === "0";
      return <Amount value={isUnknown ? null : spent[period]} unpriced={period === "total" ? unpriced_runs : 0} />;
    },
  });
  const isListed = list.data?.some(({ user }) => user === search) ?? list.error === undefined;
  return (
    <>
      <Heading title="Users">Everyone who has had a run or a key, those who have spent most first.</Heading>
      <search class="filters">
        <TextFilter
          label="Find a user"
          placeholder="Name"
          value={search}
          onChange={(value) => narrowTo("users", { search: value })}
        />
        {search && !isListed && (
          <a class="lookup" href={linkTo("users", { search, user: search })}>
            Open <q dir="auto">{search}</q>
          </a>
        )}
      </search>
      <Loading of={list} otherwise="Until then, type a user's whole name to open them.">
        {(users) => (
          <Card>
            {users.length === 0 ? (
              <Empty title={search ? "No user matches" : "No users yet"}>
                {!search && "A user shows here after their first run or key."}
              </Empty>
            ) : (
              <Table<UserEntry>
                label="Users"
                rows={users}
                keyOf={({ user }) => user}
                more={list.more}
                columns={[
                  {
                    name: "User",
                    cell: ({ user }) => (
                      <a href={linkTo("users", { search, user })}>
                        <bdi>{user}</bdi>
                      </a>
                    ),
                  },
                  { name: "Status", cell: ({ blocked }) => <State state={blocked ? "blocked" : "active"} /> },
                  spent("Today", "day"),
                  spent("This month", "month"),
                  spent("In all", "total"),
                  { name: "Held", kind: "figure", cell: ({ held }) => <Amount value={held} /> },
                ]}
              />
            )}
          </Card>
        )}
      </Loading>
    </>
  );
}
