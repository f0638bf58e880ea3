import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Api } from "../../api.ts";
import { names } from "../../format.ts";
import { BASE_URL } from "../../place.ts";
import { CopyButton } from "../../ui/buttons.tsx";
import { Dialog } from "../../ui/dialog.tsx";
import { Pre } from "../../ui/pre.tsx";

const DAY_SECONDS = 86_400;

interface Props {
  api: Api;
  user: string | undefined;
  onCreated(): void;
  onClose(): void;
}

/** Asks what a key may do, and then shows it. It is nowhere but in this component, and goes with it. */
export function NewKey({ api, user, onCreated, onClose }: Props): VNode {
  const [key, setKey] = useState<string>();
  const [isAsking, setAsking] = useState(true);

  async function create(fields: FormData): Promise<void> {
    setKey((await api.send<{ key: string }>("POST", "/keys", requestOf(fields))).key);
    onCreated();
  }

  if (key && !isAsking) {
    return (
      <Dialog key="made" title="Copy the key now" action="Done" onClose={onClose}>
        <p>It is shown only once. Weir keeps only its hash.</p>
        <div class="secret">
          <Pre label="New key" text={key} />
          <CopyButton label="Copy key" text={() => key} />
        </div>
        <p class="muted">
          Use it wherever the server key would go. For OpenAI's SDK, the base URL is <code>{BASE_URL}/v1</code>.
        </p>
      </Dialog>
    );
  }
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: false } as const;
  return (
    <Dialog title="Create a key" action="Create" onSubmit={create} onClose={key ? () => setAsking(false) : onClose}>
      <div class="fields">
        <label>
          Name <input name="name" placeholder="Ada's editor" maxLength={200} autocomplete="off" required />
        </label>
        <label>
          User <input name="user" defaultValue={user} placeholder="ada" {...plain} required />
        </label>
        <label>
          Budget in dollars{" "}
          <input
            name="limit"
            inputMode="decimal"
            pattern="\d*\.?\d+"
            title="An amount, like 20 or 0.50"
            placeholder="None"
            {...plain}
          />
        </label>
        <label>
          Budget period
          <select name="period">
            <option value="month">Each month</option>
            <option value="day">Each day</option>
            <option value="total">In all</option>
          </select>
        </label>
        <label>
          Models <input name="models" placeholder="All, or openai/*, …" {...plain} />
        </label>
        <label>
          Expires
          <select name="days">
            <option value="">Never</option>
            <option value="7">In 7 days</option>
            <option value="30">In 30 days</option>
            <option value="90">In 90 days</option>
            <option value="365">In a year</option>
          </select>
        </label>
      </div>
      <details class="fold">
        <summary>More limits</summary>
        <div class="fields">
          <label>
            Requests per minute <input name="rate" type="number" min={1} placeholder="Any" />
          </label>
          <label>
            Runs at once <input name="concurrent" type="number" min={1} placeholder="Any" />
          </label>
          <label>
            Allowed tools <input name="tools" placeholder="None" {...plain} />
          </label>
          <label>
            Fields that Weir does not know
            <select name="forward">
              <option value="known">Leave them out</option>
              <option value="all">Pass them on (trusted people only)</option>
            </select>
          </label>
          <label class="switch">
            {" "}
            <input name="read_only" type="checkbox" /> Read-only
          </label>
          <label class="whole">
            Pinned prompt <textarea name="system" rows={2} dir="auto" placeholder="The system prompt of all its runs" />
          </label>
        </div>
      </details>
    </Dialog>
  );
}

/** The body of `POST /v1/keys`. The budget stays text, as all money does. */
function requestOf(fields: FormData): object {
  const text = (name: string): string => String(fields.get(name) ?? "").trim();
  return {
    name: text("name"),
    user: text("user"),
    budget: text("limit") ? { limit: text("limit"), period: text("period") } : undefined,
    models: names(text("models")),
    tools: names(text("tools")),
    expires_in: Number(text("days")) * DAY_SECONDS || undefined,
    requests_per_minute: Number(text("rate")) || undefined,
    max_concurrent_runs: Number(text("concurrent")) || undefined,
    read_only: fields.has("read_only") || undefined,
    system: text("system") || undefined,
    forward: text("forward") === "all" || "known",
  };
}
