const INVALID = "invalid_request_error";

const SHAPES = {
  openai: ({ message, param = null, code = null }) => ({ error: { message, type: INVALID, param, code } }),
  groq: ({ message, param }) => ({ error: { message, type: INVALID, ...(param && { param }) } }),
  deepseek: ({ message }) => ({ error: { message, type: INVALID, param: null, code: INVALID } }),
  xai: ({ message }) => ({ code: "invalid-argument", error: message }),
  // Where Mistral's own validation fails, `message` is an object.
  mistral: ({ message, status, type = "invalid_request_invalid_args", code = "3051" }) =>
    status === 422
      ? { object: "error", message, type: INVALID, param: null, code: null, raw_status_code: status }
      : { object: "error", message, type, param: null, code, raw_status_code: status },
  // OpenRouter hands on its upstream's error as a string, under a message that says nothing.
  openrouter: (fault) => ({
    error: fault.upstream
      ? {
          message: "Provider returned error",
          code: fault.status,
          metadata: { raw: JSON.stringify(errorBody(fault.upstream.shape, fault)), provider_name: fault.upstream.name },
        }
      : { message: fault.message, code: fault.status },
  }),
  anthropic: ({ message }) => ({ type: "error", error: { type: INVALID, message }, request_id: "req_refused" }),
  google: ({ message, status }) => ({ error: { code: status, message, status: "INVALID_ARGUMENT" } }),
  bedrock: ({ message }) => ({ message }),
  ollama: ({ message }) => ({ error: message }),
};

export const errorBody = (shape, fault) => SHAPES[shape](fault);

/** `more` may have `status`, `param` and `code`. */
export const fault = (rule, message, more = {}) => ({ rule, message, ...more });
