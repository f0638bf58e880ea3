import type { FieldClasses } from "../permissions/classes.ts";
/** Anthropic's names, with those of its betas. */
export const MESSAGES_CLASSES: FieldClasses = {
  fields: {
    harmless: `model messages system stream max_tokens temperature top_p top_k stop_sequences thinking output_config output_format
      tools tool_choice cache_control diagnostics anthropic_version`,
    data: "metadata",
    stored: "container thread",
    tool: "mcp_servers",
    model: "fallbacks",
    cost: "service_tier speed inference_geo context_management compaction betas",
    account: "billing_policy workspace_id user_profile_id fallback_credit_token",
  },
  inner: {
    harmless: `type role content text title context source data url media_type cache_control ttl thinking signature encrypted_content
      id name description strict input caller allowed_callers tool_id tool_use_id is_error tool tools tool_name toolset_name
      tool_references tool_changes definition defer_loading eager_input_streaming disable_parallel_tool_use budget_tokens
      display block_binding prefix_mismatch_behavior output_config effort format task_budget total remaining max_tokens speed
      edits trigger keep value clear_at clear_at_least clear_tool_inputs exclude_tools instructions pause_after_compaction
      display_width_px display_height_px display_number enable_zoom max_characters max_wait_seconds transformations
      oversized_image max_uses max_content_tokens allowed_domains blocked_domains use_cache caching response_inclusion
      url_sources user_input client_tool_results server_tool_results page_age retrieved_at error_code error_message stdout
      stderr encrypted_stdout return_code file_type is_file_update lines num_lines start_line total_lines old_start old_lines
      new_start new_lines status stop_reason server_name mcp_server_name authorization_token tool_configuration
      allowed_tools enabled skills version bill_to mode token scope`,
    data: "input_schema schema input_examples citations user_location tabs state_changes configs default_config from to",
    stored: "file_id skill_id previous_message_id",
    model: "model",
  },
  types: {
    harmless: `text image document search_result thinking redacted_thinking tool_use tool_result compaction fallback browser_state
      tool_addition tool_removal tool_definition tool_reference base64 url content ephemeral json_schema direct custom
      auto any tool none all only except enabled disabled adaptive between_tools tokens input_tokens tool_uses thinking_turns
      clear_thinking_20251015 clear_tool_uses_20250919 compact_20260112 summarize create anthropic billing_policy
      bash_20241022 bash_20250124 text_editor_20241022 text_editor_20250124 text_editor_20250429 text_editor_20250728
      computer_20241022 computer_20250124 computer_20251124 computer_toolset_20260801 browser_toolset_20260801
      memory_20250818 wait_20261101 tool_search_tool_bm25 tool_search_tool_bm25_20251119 tool_search_tool_regex
      tool_search_tool_regex_20251119 tool_search_tool_result tool_search_tool_result_error tool_search_tool_search_result
      server_tool_use web_search_result web_search_tool_result web_search_tool_result_error web_fetch_result
      web_fetch_tool_result web_fetch_tool_result_error advisor_result advisor_redacted_result advisor_tool_result
      advisor_tool_result_error mcp_tool_use mcp_tool_result mcp_tool_listing mcp_tool_reference mcp_toolset_reference
      code_execution_output code_execution_result encrypted_code_execution_result code_execution_tool_result
      code_execution_tool_result_error bash_code_execution_output bash_code_execution_result bash_code_execution_tool_result
      bash_code_execution_tool_result_error text_editor_code_execution_create_result text_editor_code_execution_view_result
      text_editor_code_execution_str_replace_result text_editor_code_execution_tool_result
      text_editor_code_execution_tool_result_error`,
    stored: "file container_upload continue",
    tool: `web_search_20250305 web_search_20260209 web_search_20260318 web_fetch_20250910 web_fetch_20260209 web_fetch_20260309
      web_fetch_20260318 code_execution_20250522 code_execution_20250825 code_execution_20260120 code_execution_20260521
      advisor_20260301 mcp_toolset`,
  },
};
