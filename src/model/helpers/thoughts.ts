// Some models think aloud in their text, between tags, before they answer.

const OPENINGS = ["<think>", "<thinking>", "<thought>", "<reasoning>", "[THINK]"];
const THOUGHT = /^\s*(?:<(think|thinking|thought|reasoning)>.*?<\/\1>|\[THINK\].*?\[\/THINK\])/s;

export function withoutThought(text: string): string {
  return text.replace(THOUGHT, "");
}

/** Whether the start of an answer is, or may yet become, a thought that has not ended. */
export function mayBeThinking(start: string): boolean {
  return OPENINGS.some((opening) => opening.startsWith(start.slice(0, opening.length)));
}
