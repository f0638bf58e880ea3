import type { FieldClasses } from "../permissions/classes.ts";
/** OpenAI's own names, and those that Codex and OpenRouter add. */
export const RESPONSES_CLASSES: FieldClasses = {
  fields: {
    harmless: `model input instructions stream stream_options background background_options store include max_output_tokens
      max_tool_calls temperature top_p top_logprobs frequency_penalty presence_penalty tools tool_choice parallel_tool_calls
      text truncation moderation user safety_identifier prompt_cache_key prompt_cache_retention`,
    data: "metadata client_metadata",
    stored: "conversation previous_response_id prompt",
    cost: "service_tier reasoning context_management prompt_cache_options provider image",
    account: "access_programs storage_routing",
  },
  inner: {
    harmless: `type role id status phase content text refusal summary encrypted_content signature name namespace description strict
      call_id caller caller_id allowed_callers async input output outputs result results error reason message param code logs
      tools tool_names allowed_tools defer_loading execution format definition syntax mode model_context verbosity effort
      reasoning generate_summary context persistent deadline current_time compact_threshold context_compression
      completion_window include_obfuscation prompt_cache_breakpoint ttl prewarm policy cyber routing_key author recipient
      image_url detail file_data file_url filename url data media_type audio audio_url modalities sample_rate svg svg_usage
      video_id continuation_id start_seconds end_seconds duration_seconds timestamp_seconds fps source_fps frames frame_count
      frame_duration_ms has_audio crop x y width height display_width display_height complexity compression
      environment path source skills version memory_limit network_policy allowed_domains domain_secrets domain value
      max_output_length outcome exit_code stdout stderr fingerprint external_web_access search_content_types
      search_context_size queries max_num_results ranking_options ranker score score_threshold hybrid_search
      embedding_weight text_weight server_label server_url server_description authorization require_approval always never
      read_only approval_request_id approve background input_fidelity input_image_mask moderation moderation_details
      moderation_stage categories output_compression output_format partial_images quality size revised_prompt experimental
      input_tokens output_tokens reasoning_tokens total_tokens only order ignore sort allow_fallbacks`,
    data: `parameters schema input_schema output_schema arguments annotations logprobs attributes filters headers variables action
      actions operation pending_safety_checks acknowledged_safety_checks user_location
      internal_chat_message_metadata_passthrough`,
    stored:
      "file_id file_ids vector_store_ids container container_id connector_id tunnel_id skill_id comparison_response_id",
    model: "model",
  },
  types: {
    harmless: `message agent_message reasoning compaction context_compaction compaction_trigger configuration_update additional_tools
      input_text input_image input_file input_audio input_video_reference output_text refusal summary_text reasoning_text
      encrypted_content text json_object json_schema grammar allowed_tools reasoning_deadline current_time_reminder
      function custom namespace local_shell apply_patch computer computer_use computer_use_preview tool_search
      function_call function_call_output custom_tool_call custom_tool_call_output local_shell_call local_shell_call_output
      shell_call shell_call_output apply_patch_call apply_patch_call_output computer_call computer_call_output
      computer_screenshot tool_search_call tool_search_output video_read_call video_read_call_output video_metadata_call
      video_metadata_call_output clock_call clock_call_output web_search_call file_search_call code_interpreter_call
      image_generation_call mcp_call mcp_list_tools mcp_approval_request mcp_approval_response program program_output
      mcp_protocol_error mcp_tool_execution_error http_error logs image exit timeout direct auto local inline base64
      container_auto allowlist disabled audio/mp4 audio/mpeg audio/ogg audio/pcm audio/wav audio/webm`,
    stored: "item_reference container_reference skill_reference",
    tool: `web_search web_search_2025_08_26 web_search_preview web_search_preview_2025_03_11 file_search code_interpreter
      image_generation mcp shell video_read clock programmatic_tool_calling`,
  },
};
