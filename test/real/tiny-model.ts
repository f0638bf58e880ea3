// Builds a GGUF model that recites given tokens, so that real servers can run with nothing downloaded.

const ALIGNMENT = 32;
const [UINT32, INT32, FLOAT32, BOOL, STRING, ARRAY] = [4, 5, 6, 7, 8, 9];

const raw = (List, value) => Buffer.from(List.of(value).buffer);
const uint32 = (value) => raw(Uint32Array, value);
const uint64 = (value) => raw(BigUint64Array, BigInt(value));
const string = (text) => Buffer.concat([uint64(Buffer.byteLength(text)), Buffer.from(text)]);
const WRITERS = {
  [UINT32]: uint32,
  [INT32]: uint32,
  [FLOAT32]: (value) => raw(Float32Array, value),
  [BOOL]: (value) => Buffer.of(value),
  [STRING]: string,
};

function field([key, type, value]) {
  const content = Array.isArray(value)
    ? [uint32(ARRAY), uint32(type), uint64(value.length), ...value.map(WRITERS[type])]
    : [uint32(type), WRITERS[type](value)];
  return Buffer.concat([string(key), ...content]);
}

/** Like many real ones, it refuses a system message anywhere but first. */
export const TEMPLATE =
  "{% for m in messages %}{% if m.role == 'system' and not loop.first %}{{ raise_exception('System message must be at the beginning.') }}{% endif %}" +
  "<|im_start|>{{ m.role }}\n{{ m.content }}<|im_end|>\n{% endfor %}<|im_start|>assistant\n";

/** A model that says these words, each once, whatever it is asked. A wider `feedForward` makes each token slower. */
export function buildModel(words, feedForward = 64) {
  const bytes = Array.from({ length: 256 }, (_, byte) => `<0x${byte.toString(16).toUpperCase().padStart(2, "0")}>`);
  const ordinary = ["<unk>", "<s>", "<|im_end|>", ...bytes];
  const tokens = [...ordinary, ...words.map((word) => `▁${word}`)];
  const width = Math.ceil(tokens.length / 64) * 64;
  const matrix = (rows, columns = width) => new Float32Array(rows * columns);

  // Each token is one axis, and the output matrix leads from it to the next. Attention and the feed-forward layer add nothing.
  const [embedding, output] = [matrix(tokens.length), matrix(tokens.length)];
  for (const at of tokens.keys()) {
    const next = at === tokens.length - 1 ? 2 : Math.max(at + 1, ordinary.length);
    embedding[at * width + at] = 1;
    output[next * width + at] = 10;
  }
  const ones = new Float32Array(width).fill(1);
  const tensors = [
    ["token_embd", [width, tokens.length], embedding],
    ["output", [width, tokens.length], output],
    ...["output_norm", "blk.0.attn_norm", "blk.0.ffn_norm"].map((name) => [name, [width], ones]),
    ...["q", "k", "v", "output"].map((name) => [`blk.0.attn_${name}`, [width, width], matrix(width)]),
    ...["gate", "up"].map((name) => [`blk.0.ffn_${name}`, [width, feedForward], matrix(feedForward)]),
    ["blk.0.ffn_down", [feedForward, width], matrix(feedForward)],
  ];
  const sizes = {
    context_length: 2048,
    embedding_length: width,
    block_count: 1,
    feed_forward_length: feedForward,
    "attention.head_count": width / 64,
    "attention.head_count_kv": width / 64,
    "rope.dimension_count": 64,
    vocab_size: tokens.length,
  };
  const fields = [
    ["general.architecture", STRING, "llama"],
    ["general.file_type", UINT32, 0],
    ...Object.entries(sizes).map(([name, value]) => [`llama.${name}`, UINT32, value]),
    ["llama.attention.layer_norm_rms_epsilon", FLOAT32, 1e-5],
    ["tokenizer.ggml.model", STRING, "llama"],
    ["tokenizer.ggml.tokens", STRING, tokens],
    ["tokenizer.ggml.scores", FLOAT32, tokens.map(() => 0)],
    ["tokenizer.ggml.token_type", INT32, tokens.map((_, at) => [2, 3, 3][at] ?? (at < ordinary.length ? 6 : 1))],
    ["tokenizer.ggml.bos_token_id", UINT32, 1],
    ["tokenizer.ggml.eos_token_id", UINT32, 2],
    ["tokenizer.ggml.add_bos_token", BOOL, 0],
    ["tokenizer.ggml.add_space_prefix", BOOL, 0],
    ["tokenizer.chat_template", STRING, TEMPLATE],
  ];
  let offset = 0;
  const infos = tensors.map(([name, shape, values]) => {
    const info = [string(`${name}.weight`), uint32(shape.length), ...shape.map(uint64), uint32(0), uint64(offset)];
    offset += values.byteLength;
    return Buffer.concat(info);
  });
  const head = Buffer.concat([
    Buffer.from("GGUF"),
    uint32(3),
    uint64(tensors.length),
    uint64(fields.length),
    ...fields.map(field),
    ...infos,
  ]);
  const padding = Buffer.alloc((ALIGNMENT - (head.length % ALIGNMENT)) % ALIGNMENT);
  return Buffer.concat([head, padding, ...tensors.map(([, , values]) => Buffer.from(values.buffer))]);
}
