import * as z from "zod/mini";
import { asAmount } from "../money.ts";
import { isObject, type JsonObject } from "./json.ts";

/** Gives a schema its description in the OpenAPI document. */
export function described<Schema extends z.ZodMiniType>(description: string, schema: Schema): Schema {
  return schema.check(z.describe(description));
}

export function whole(min: number, max: number = Number.MAX_SAFE_INTEGER): z.ZodMiniNumberFormat {
  return z.int().check(z.gte(min), z.lte(max));
}

export const name = z.string().check(z.trim(), z.minLength(1), z.maxLength(512));

export const catalogName = name.check(
  z.regex(/^[\w.-]+\/\S/, 'must be a model of the catalogue, like "openai/gpt-5.4"'),
);

export const id = z
  .string()
  .check(z.regex(/^(?!\.+$)[A-Za-z0-9._:-]{1,128}$/, "must be 1 to 128 of A-Z a-z 0-9 . _ : - and not dots alone"));

/** Passed on as it came: a copy would cost memory, and lose a key named `__proto__`. */
export const jsonObject = z
  .unknown()
  .check(z.refine(isObject, "must be a JSON object"), z.meta({ type: "object" })) as z.ZodMiniType<
  JsonObject,
  JsonObject
>;

export const amount = z.pipe(
  z
    .union([z.string(), z.number()])
    .check(z.refine((value) => asAmount(value) !== undefined, 'must be a decimal amount of 0 or more, like "0.25"')),
  z.transform((value) => asAmount(value) as string),
);
