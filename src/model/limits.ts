export const KIB = 1024;
export const MIB = 1024 * KIB;

// Many runs share an isolate's 128 MB, so everything that a caller or a provider sends has a bound.

export const MAX_BODY_BYTES = 16 * MIB;
export const MAX_JSON_DEPTH = 64;
export const MAX_MESSAGES = 10_000;
export const MAX_TOOLS = 256;
export const MAX_FALLBACKS = 8;
export const MAX_STEPS = 100;
export const MAX_RETRIES = 5;
export const MAX_METADATA_BYTES = 16 * KIB;
export const MAX_EVENT_BYTES = 8 * MIB;
export const MAX_OUTPUT_BYTES = 4 * MIB;
/** The images and files that a run's model and tools make, as base64. */
export const MAX_FILE_BYTES = 8 * MIB;
export const MAX_USER_LENGTH = 256;

/** A day: far above any answer, and well inside what a timer can count. */
export const MAX_TIMEOUT_MS = 86_400_000;
