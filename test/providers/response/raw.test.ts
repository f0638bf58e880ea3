import { expect, test } from "vitest";
import { typesOf } from "../../support/stream.ts";
import { useWeir } from "../../support/weir.ts";
import { anthropic, bedrock, chat, data, google, ollama, responses, WIRES } from "../../support/wire.ts";

const weir = useWeir();

const source = { url: "https://example.com/source" };

test.each([
  ["openai", "hologram", chat.delta({ content: [{ type: "hologram", ...source }] })],
  ["openrouter", "images", chat.delta({ images: [source] })],
  ["openai-completions", "novelty", data({ type: "novelty", ...source })],
  [
    "openai-responses",
    "hologram",
    responses.event("response.output_item.done", { item: { type: "hologram", ...source } }),
  ],
  ["anthropic", "hologram_delta", anthropic.delta(0, { type: "hologram_delta", ...source })],
  ["anthropic", "hologram", anthropic.open(1, { type: "hologram", ...source })],
  ["google", "hologram", google.parts([{ hologram: source }])],
  ["bedrock", "hologram", bedrock.delta(0, { hologram: source })],
  ["ollama", "event", ollama.line(source)],
])("include_raw shows %s's %s, which is otherwise only warned of", async (provider, kind, event) => {
  const wire = WIRES[provider];
  const model = weir.modelOn(provider, (call) => call.end(wire.text("Hi"), event, wire.end()));

  const plain = await (await weir.start({ model: model.target })).all();
  expect(typesOf(plain)).toEqual(["start", "text_delta", "usage", "done"]);
  expect(plain.at(-1).warnings).toContainEqual(expect.stringContaining(`"${kind}", which Weir does not model`));
  expect(plain.filter((chunk) => "raw" in chunk)).toEqual([]);

  const raw = await (await weir.start({ model: model.target, include_raw: true })).all();
  expect(typesOf(raw)).toEqual(["start", "text_delta", "unknown", "usage", "done"]);
  expect(JSON.stringify(raw[1].raw)).toContain('"Hi"');
  expect(raw[2].metadata).toEqual({ kind });
  expect(JSON.stringify(raw[2].raw)).toContain(source.url);
  expect(raw.at(-1).message).toEqual(plain.at(-1).message);
});

test("a key that the provider echoes is masked in raw", async () => {
  const model = weir.model((call) => call.end(data({ echo: call.headers.authorization }), chat.end()));
  const unknown = await (await weir.start({ model: model.target, include_raw: true })).until("unknown");
  expect(unknown.raw).toEqual({ echo: "Bearer [redacted]" });
});
