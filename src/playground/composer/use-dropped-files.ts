import { useLayoutEffect, useState } from "preact/hooks";

/** Takes the files that are dropped or pasted anywhere on the page. Gives whether some are being dragged over it. */
export function useDroppedFiles(isOn: boolean, onFiles: (files: File[]) => void): boolean {
  const [depth, setDepth] = useState(0);
  useLayoutEffect(() => {
    if (!isOn) return undefined;
    const listening = new AbortController();
    const options = { signal: listening.signal, capture: true };
    function onDrag(name: "dragenter" | "dragleave" | "dragover" | "drop", action?: (files: File[]) => void): void {
      const listener = (event: DragEvent): void => {
        if (!event.dataTransfer?.types.includes("Files")) return;
        event.preventDefault();
        action?.([...event.dataTransfer.files]);
      };
      addEventListener(name, listener, options);
    }
    // Each element that the pointer crosses reports its own entry and exit.
    onDrag("dragenter", () => setDepth((was) => was + 1));
    onDrag("dragleave", () => setDepth((was) => Math.max(0, was - 1)));
    onDrag("dragover");
    onDrag("drop", (files) => {
      setDepth(0);
      onFiles(files);
    });
    const onPaste = (event: ClipboardEvent): void => {
      const { files = [], types = [] } = event.clipboardData ?? {};
      // Office programs put a picture of the copied text beside the text.
      if (files.length === 0 || (types.includes("text/plain") && types.includes("text/html"))) return;
      event.preventDefault();
      onFiles([...files]);
    };
    addEventListener("paste", onPaste, options);
    return () => listening.abort();
  }, [isOn]);
  return depth > 0;
}
