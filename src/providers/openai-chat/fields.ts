import type { FieldClasses } from "../permissions/classes.ts";
/** OpenAI's own names, and the usual ones of compatible servers. */
export const CHAT_CLASSES: FieldClasses = {
  fields: {
    harmless: `model messages stream stream_options max_tokens max_completion_tokens temperature top_p top_k min_p stop seed
      frequency_penalty presence_penalty repetition_penalty logprobs top_logprobs tools tool_choice functions function_call
      parallel_tool_calls response_format reasoning_effort verbosity moderation user safety_identifier store
      prompt_cache_key prompt_cache_retention cache_prompt cache_control thinking enable_thinking clear_thinking
      include_reasoning reasoning_format chat_template_kwargs grammar transforms usage random_seed safe_prompt session_id
      return_related_questions`,
    data: "metadata logit_bias",
    tool: "web_search_options search_context_size search_settings plugins venice_parameters",
    model: "models preset route",
    cost: "n audio modalities prediction service_tier prompt_cache_options reasoning provider",
  },
  inner: {
    harmless: `role content name type text refusal id index tool_calls tool_call_id function function_call custom input output
      description strict format grammar definition syntax allowed_tools tools mode json_schema include_usage
      include_obfuscation image_url url detail input_audio audio data voice file file_data filename file_url video_url
      document_url document_name policy prompt_cache_breakpoint cache_control ttl search_context_size reasoning
      reasoning_content thinking signature prefix effort summary enabled exclude max_tokens budget_tokens clear_thinking
      enable_thinking reasoning_effort eager_input_streaming include include_domains exclude_domains order only ignore sort
      allow_fallbacks require_parameters data_collection zdr engine max_results`,
    data: "parameters schema arguments annotations reasoning_details extra_content user_location max_price",
    stored: "file_id comparison_response_id",
    model: "model",
  },
  types: {
    harmless: `text refusal image_url input_audio file file_url video_url document_url thinking content function custom grammar
      allowed_tools json_object json_schema ephemeral enabled disabled adaptive`,
  },
};
