/** `input` lists the media that a model takes beside text. */
export const lacksInput = (facts, kind) => facts.input !== undefined && !facts.input.includes(kind);

/** A version as a number that compares: 5.4 is 504. NaN if the name is of another family. */
function version(pattern, model) {
  const [, major, minor = 0] = pattern.exec(model) ?? [];
  return major * 100 + Number(minor);
}

export const gptVersion = (model) => version(/^gpt-(\d)(?:\.(\d+))?(?:-|$)/, model);
export const geminiVersion = (model) => version(/gemini-(\d+)(?:\.(\d+))?-/, model);
export const claudeVersion = (model) => version(/claude-(?:[a-z]+-)?(\d)(?:[-.](\d)(?!\d))?/, model);
