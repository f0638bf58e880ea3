import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Button, IconButton } from "../ui/buttons.tsx";
import { focusPrompt, isComposing } from "../ui/dom.ts";
import { Icon } from "../ui/icon.tsx";
import { useObserved } from "../ui/observable.ts";
import type { Choices } from "./choices.ts";
import type { Draft } from "./draft.ts";
import { ModelPicker } from "./model-picker.tsx";
import { Options } from "./options.tsx";

interface Props {
  draft: Draft;
  choices: Choices;
  onSend(): void;
  /** Given while an answer is coming. */
  onStop?(): void;
}

export function Composer({ draft, choices, onSend, onStop }: Props): VNode {
  useObserved(draft);
  useObserved(choices);
  const [showsOptions, setShowsOptions] = useState(false);
  const form = useRef<HTMLFormElement>(null);
  const files = useRef<HTMLInputElement>(null);
  const { values, models, optionsSet } = choices;
  // Asked before the button is hidden, since the focus is lost with it.
  const losesFocus = !onStop && document.activeElement?.id === "stop";
  useLayoutEffect(() => {
    if (losesFocus) focusPrompt();
  }, [losesFocus]);

  function submit(event: Event): void {
    event.preventDefault();
    if (form.current?.checkValidity()) onSend();
    else {
      // The browser can only point at a field that is in sight.
      setShowsOptions(true);
      requestAnimationFrame(() => form.current?.reportValidity());
    }
  }

  return (
    <form id="composer" ref={form} onSubmit={submit} noValidate>
      <DraftFiles draft={draft} />
      <textarea
        id="prompt"
        rows={1}
        dir="auto"
        aria-label="Message"
        aria-describedby="shortcuts"
        placeholder="Send a message"
        enterkeyhint="send"
        value={draft.text}
        onInput={({ currentTarget }) => draft.type(currentTarget.value)}
        onKeyDown={(event) => event.key === "Enter" && !event.shiftKey && !isComposing(event) && submit(event)}
      />
      <div class="controls">
        <div class="pickers">
          <ModelPicker
            id="model"
            label="Model"
            models={models}
            value={values.model}
            onChange={(name) => choices.set("model", name)}
          />
          {values.compare && (
            <ModelPicker
              id="second-model"
              label="Second model"
              models={models}
              value={values["second-model"]}
              onChange={(name) => choices.set("second-model", name)}
            />
          )}
        </div>
        <IconButton icon="attach" label="Attach files" onClick={() => files.current?.click()} />
        <input
          ref={files}
          type="file"
          multiple
          hidden
          onChange={({ currentTarget }) => {
            draft.attach([...(currentTarget.files ?? [])]);
            // Or the same file could not be picked twice.
            currentTarget.value = "";
          }}
        />
        <Button
          class="quiet"
          aria-pressed={values.compare !== ""}
          onClick={() => choices.set("compare", values.compare ? "" : "on")}
        >
          Compare
        </Button>
        <Button
          id="show-options"
          class="quiet"
          aria-controls="options"
          aria-expanded={showsOptions}
          onClick={() => setShowsOptions(!showsOptions)}
        >
          {optionsSet > 0 ? `Options · ${optionsSet}` : "Options"}
        </Button>
        <Button id="stop" aria-keyshortcuts="Escape" hidden={!onStop} onClick={onStop}>
          Stop
        </Button>
        <button type="submit" class="primary">
          Send
        </button>
      </div>
      <Options choices={choices} isShown={showsOptions} />
    </form>
  );
}

function DraftFiles({ draft }: { draft: Draft }): VNode {
  return (
    <>
      <div class="complaints" role="alert">
        {draft.complaints.map((complaint) => (
          <p key={complaint}>{complaint}</p>
        ))}
      </div>
      <ul class="attachments" aria-label="Attachments" hidden={draft.attachments.length === 0}>
        {draft.attachments.map((attachment) => {
          const { type, url, name } = attachment.part;
          const remove = (): void => {
            draft.remove(attachment);
            focusPrompt();
          };
          return (
            <li key={attachment} class="chip">
              {type === "image" ? <img src={url} alt="" /> : <Icon name="file" />}
              <bdi>{name}</bdi>
              <IconButton icon="close" label={`Remove ${name}`} onClick={remove} />
            </li>
          );
        })}
      </ul>
    </>
  );
}
