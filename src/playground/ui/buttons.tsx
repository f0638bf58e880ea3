import type { ButtonHTMLAttributes, VNode } from "preact";
import { useState } from "preact/hooks";
import { announce } from "./dom.ts";
import { Icon, type IconName } from "./icon.tsx";

type Props = ButtonHTMLAttributes<HTMLButtonElement>;

export function Button(props: Props): VNode {
  return <button type="button" class="plain" {...props} />;
}

export function IconButton({ icon, label, ...props }: { icon: IconName; label: string } & Props): VNode {
  return (
    <Button class="quiet square" aria-label={label} title={label} {...props}>
      <Icon name={icon} />
    </Button>
  );
}

export function CopyButton({ label, text, isIcon }: { label: string; text: () => string; isIcon?: boolean }): VNode {
  const [outcome, setOutcome] = useState<string>();
  async function copy(): Promise<void> {
    let said = "Copied";
    try {
      await navigator.clipboard.writeText(text());
    } catch {
      said = "Select it to copy";
    }
    setOutcome(said);
    announce(said);
    setTimeout(() => setOutcome(undefined), 1500);
  }
  if (isIcon)
    return <IconButton icon={outcome === "Copied" ? "check" : "copy"} label={outcome ?? label} onClick={copy} />;
  return (
    <Button class="quiet" onClick={copy}>
      {outcome ?? label}
    </Button>
  );
}
