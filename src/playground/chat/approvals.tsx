import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Approval } from "../../client/index.ts";
import { indented } from "../format.ts";
import { Button } from "../ui/buttons.tsx";
import { Pre } from "../ui/pre.tsx";

interface Props {
  approvals: Approval[];
  /** Called once every call has its answer, since they go to Weir together. */
  onDecided(answers: Record<string, boolean>): void;
}

export function Approvals({ approvals, onDecided }: Props): VNode {
  const [answers, setAnswers] = useState(new Map<string, boolean>());
  function answer(id: string, isApproved: boolean): void {
    const all = new Map(answers).set(id, isApproved);
    setAnswers(all);
    if (approvals.every((each) => all.has(each.tool_call_id))) onDecided(Object.fromEntries(all));
  }
  return (
    <>
      {approvals.map(({ tool_call_id: id, name, arguments: input }) => (
        <fieldset key={id} class="approval">
          <legend>
            Run <code>{name}</code>?
          </legend>
          <Pre label="Arguments" text={indented(input)} />
          <div class="row">
            <Button
              class={answers.has(id) ? "plain" : "primary"}
              aria-pressed={answers.get(id) === true}
              onClick={() => answer(id, true)}
            >
              Approve
            </Button>
            <Button aria-pressed={answers.get(id) === false} onClick={() => answer(id, false)}>
              Decline
            </Button>
            {answers.has(id) && answers.size < approvals.length && <small>Answer the other calls to go on.</small>}
          </div>
        </fieldset>
      ))}
    </>
  );
}
