import { convertFileListToFileUIParts, type FileUIPart } from "ai";
import { type ChangeEvent, type KeyboardEvent, type ReactNode, type SyntheticEvent, useState } from "react";

interface Props {
  isBusy: boolean;
  onSend(message: { text: string; files: FileUIPart[] } | { files: FileUIPart[] }): void;
  onStop(): void;
}

export function Composer({ isBusy, onSend, onStop }: Props): ReactNode {
  const [text, setText] = useState("");
  const [files, setFiles] = useState<(FileUIPart & { key: number })[]>([]);
  const canSend = text.trim() !== "" || files.length > 0;

  function send(event: SyntheticEvent): void {
    event.preventDefault();
    if (!canSend) return;
    onSend({ ...(text.trim() && { text }), files: files.map(({ key: _, ...file }) => file) });
    setText("");
    setFiles([]);
  }
  function onKeyDown(event: KeyboardEvent): void {
    if (event.key === "Enter" && !event.shiftKey && !event.nativeEvent.isComposing) send(event);
  }
  async function attach({ target }: ChangeEvent<HTMLInputElement>): Promise<void> {
    const chosen = await convertFileListToFileUIParts(target.files ?? undefined);
    target.value = "";
    setFiles((before) => [...before, ...chosen.map((file) => ({ ...file, key: Math.random() }))]);
  }

  return (
    <form onSubmit={send}>
      {files.length > 0 && (
        <div className="row">
          {files.map((file) => (
            <button
              type="button"
              className="chip"
              key={file.key}
              aria-label={`Remove ${file.filename}`}
              onClick={() => setFiles(files.filter((each) => each !== file))}
            >
              {file.filename} ×
            </button>
          ))}
        </div>
      )}
      <textarea
        aria-label="Message"
        placeholder="Write a message"
        value={text}
        onChange={(event) => setText(event.target.value)}
        onKeyDown={onKeyDown}
      />
      <div className="row">
        <label className="button attach">
          Attach
          <input type="file" multiple onChange={attach} />
        </label>
        {isBusy && (
          <button type="button" onClick={onStop}>
            Stop
          </button>
        )}
        <button type="submit" className="primary" disabled={!canSend}>
          {isBusy ? "Queue" : "Send"}
        </button>
      </div>
    </form>
  );
}
