import type { JsonObject } from "../../model/json.ts";

// Other protocols' images and files, as Weir's parts. They are checked with the rest of the request.

/** `data` is a URL, or bare base64. */
export function filePartOf(data: string, name?: string, type: string = "application/octet-stream"): JsonObject {
  return { type: "file", url: /^[a-z\d]+:/.test(data.slice(0, 16)) ? data : `data:${type};base64,${data}`, name };
}

/** Some clients send any file in the place of an image. */
export function mediaPartOf(url: string): JsonObject {
  return { type: /^data:(?:application\/pdf|audio|video)/.test(url) ? "file" : "image", url };
}

/** The model reads a format's description, and in other formats the only place for it is the schema. */
export function describedSchema({ schema, description }: { schema: JsonObject; description?: string }): JsonObject {
  // OpenAI's strict mode allows nothing beside a $ref.
  if (!description || schema.$ref || schema.description === description) return schema;
  return { ...schema, description: [description, schema.description ?? []].flat().join("\n\n") };
}
