import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Button } from "./buttons.tsx";
import { Problem } from "./problem.tsx";

interface Props {
  title: string;
  /** The label of the button that goes ahead. */
  action: string;
  isDangerous?: boolean;
  /** Without it, the dialog only tells something. If it throws, the dialog stays open and says why. */
  onSubmit?(fields: FormData): Promise<unknown>;
  onClose(): void;
  children: ComponentChildren;
}

/** A modal form. The browser keeps the focus inside it, and gives it back afterwards. */
export function Dialog({ title, action, isDangerous, onSubmit, onClose, children }: Props): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const [isBusy, setBusy] = useState(false);
  const [problem, setProblem] = useState<unknown>();
  useLayoutEffect(() => {
    dialog.current?.showModal();
    dialog.current?.querySelector("input")?.select();
  }, []);

  function closed(): void {
    // The button that opened it may have gone with its row.
    const isLost = document.activeElement === document.body || dialog.current?.contains(document.activeElement);
    if (isLost) dialog.current?.closest("section")?.querySelector("h1")?.focus();
    onClose();
  }

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (isBusy) return;
    setBusy(true);
    try {
      await onSubmit?.(new FormData(event.target as HTMLFormElement));
      dialog.current?.close();
    } catch (error) {
      setProblem(error);
      setBusy(false);
    }
  }

  return (
    <dialog
      ref={dialog}
      aria-labelledby={titleId}
      onClose={closed}
      onCancel={(event) => isBusy && event.preventDefault()}
    >
      <form onSubmit={submit}>
        <h2 id={titleId}>{title}</h2>
        {children}
        {problem !== undefined && (
          <div role="alert">
            <Problem error={problem} isBrief />
          </div>
        )}
        <footer>
          {/* Once the request has gone, its outcome has to be seen: it may be a key that is shown only once. */}
          {onSubmit && (
            <Button aria-disabled={isBusy} onClick={() => isBusy || dialog.current?.close()}>
              Cancel
            </Button>
          )}
          <button type="submit" class={isDangerous ? "primary danger" : "primary"} aria-disabled={isBusy}>
            {action}
          </button>
        </footer>
      </form>
    </dialog>
  );
}
