import type { VNode } from "preact";
import { useLayoutEffect, useMemo, useState } from "preact/hooks";
import type { Run } from "../../../client/index.ts";
import { costText, Figure, timeText } from "../../answer/figures.tsx";
import { Outcome, TurnState, Warnings } from "../../answer/outcome.tsx";
import { hasContent, Steps } from "../../answer/steps.tsx";
import type { Api } from "../../api.ts";
import { count, duration, indented, moment, targetName } from "../../format.ts";
import { chatLink, isChatId, linkTo } from "../../route.ts";
import { Button } from "../../ui/buttons.tsx";
import { announce } from "../../ui/dom.ts";
import { useObserved } from "../../ui/observable.ts";
import { Pre } from "../../ui/pre.tsx";
import { Problem } from "../../ui/problem.tsx";
import { State } from "../../ui/state.tsx";
import { Card, Empty, Heading, Loading } from "../layout.tsx";
import type { RunRow } from "../reports.ts";
import { Attempts } from "./attempts.tsx";
import { WatchedRun } from "./watched-run.ts";

interface Props {
  api: Api;
  id: string;
  /** Undefined for the signed-in user. */
  user: string | undefined;
  /** Its row in the list, which outlasts the run. */
  row: RunRow | undefined;
  back: string;
}

export function RunView({ api, id, user, row, back }: Props): VNode {
  const watched = useMemo(() => new WatchedRun(api.clientFor(user), id), []);
  useObserved(watched);
  useLayoutEffect(() => {
    void watched.read();
    return () => watched.close();
  }, []);
  const [refusal, setRefusal] = useState<unknown>();
  const { run, error } = watched;
  const known = run ?? row;

  async function stop(): Promise<void> {
    setRefusal(undefined);
    await watched.stop().then(() => {
      announce("The run has stopped.");
      document.querySelector<HTMLElement>(".heading h1")?.focus();
    }, setRefusal);
  }

  const stopButton = (
    <Button class="primary danger" onClick={stop}>
      Stop
    </Button>
  );
  return (
    <>
      <Heading
        title={known ? targetName(known) : "Run"}
        back={{ href: back, label: "All runs" }}
        badge={known && <State state={known.status} />}
        actions={run?.status === "running" && stopButton}
      >
        <code>{id}</code>
      </Heading>
      <div class="stack">
        {refusal !== undefined && (
          <div role="alert">
            <Problem error={refusal} isBrief />
          </div>
        )}
        <Loading of={{ data: run, error, reload: () => watched.read() }}>
          {(found) => (
            <>
              {known && <Facts run={known} user={user} />}
              {found ? (
                <Contents run={found} watched={watched} />
              ) : (
                <Card>
                  <Empty title="Weir no longer has this run">
                    An answer and its attempts are kept for a day by default, unless they are deleted.
                  </Empty>
                </Card>
              )}
            </>
          )}
        </Loading>
      </div>
    </>
  );
}

function Facts({ run, user }: { run: Run | RunRow; user: string | undefined }): VNode {
  const { usage, conversation, created_at } = run;
  const isRunning = run.status === "running";
  const firstMs =
    "attempts" in run ? run.attempts.find((each) => each.first_chunk_ms !== null)?.first_chunk_ms : run.first_chunk_ms;
  const unknown = isRunning ? "pending" : "unknown";
  const hasCounts = usage && (!isRunning || usage.total_tokens > 0);
  return (
    <dl class="card facts">
      <Figure name={isRunning ? "Cost so far" : "Cost"}>{hasCounts ? costText(run) : unknown}</Figure>
      <Figure name="Tokens">
        {hasCounts
          ? `${usage.estimated ? "≈ " : ""}${count(usage.input_tokens)} in, ${count(usage.output_tokens)} out`
          : unknown}
        {usage && usage.cached_tokens > 0 && <small> {count(usage.cached_tokens)} cached</small>}
      </Figure>
      <Figure name="First token">{typeof firstMs === "number" ? duration(firstMs) : unknown}</Figure>
      <Figure name="Time">{timeText({ created_at, ended_at: run.ended_at ?? new Date().toISOString() })}</Figure>
      <Figure name="Started">{moment(created_at, true)}</Figure>
      {user && (
        <Figure name="User">
          <a href={linkTo("users", { user })}>
            <bdi>{user}</bdi>
          </a>
        </Figure>
      )}
      {!isRunning && (
        <Figure name="Reason for ending">
          {run.cancel_reason ?? run.error?.code ?? run.finish_reason ?? "unknown"}
        </Figure>
      )}
      {conversation && (
        <Figure name="Conversation">
          {(user ?? "default") === "default" && isChatId(conversation) ? (
            <a href={chatLink(conversation)}>Open in Chat</a>
          ) : (
            conversation
          )}
        </Figure>
      )}
    </dl>
  );
}

function Contents({ run, watched }: { run: Run; watched: WatchedRun }): VNode {
  const { turn } = watched;
  const isRunning = run.status === "running";
  return (
    <>
      <Card title="Answer" actions={isRunning && <TurnState turn={turn} />}>
        <Steps
          messages={turn.messages}
          isRunning={isRunning}
          waiting={run.approvals.map((each) => each.tool_call_id)}
        />
        {!hasContent(turn.messages) && (
          <p class="muted">{isRunning ? "Nothing has come yet." : "The model sent no text."}</p>
        )}
        {isRunning ? <Warnings warnings={run.warnings} /> : <Outcome turn={turn} isBrief />}
      </Card>
      <Card title="Attempts">
        <Attempts run={run} />
      </Card>
      {Object.keys(run.metadata).length > 0 && (
        <Card title="Metadata">
          <Pre label="Metadata" text={indented(JSON.stringify(run.metadata))} />
        </Card>
      )}
    </>
  );
}
