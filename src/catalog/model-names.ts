import { asObject, own } from "../model/json.ts";

const DATE = /[-@](?:20\d{6}|20\d\d-\d\d-\d\d)$/;
const REGION = /^(?:us|us-gov|eu|apac|au|jp|ca|global)\./;
const RESOURCE_PATH = /^(?:models|arn:aws[^/]*:(?:inference-profile|foundation-model))\//;

/** The keys that a model may be listed under: its exact name first, then with a date or a region stripped. */
function listingNames(model: string): string[] {
  const bare = model.replace(RESOURCE_PATH, "");
  const anywhere = bare.replace(REGION, "");
  return [...new Set([model, bare, bare.replace(DATE, ""), anywhere, anywhere.replace(DATE, "")])];
}

/** The key of the model that answered, else of the one asked for. Never a near match. */
export function listedName(
  list: Record<string, object>,
  { model, responseModel }: { model: string; responseModel?: string },
): string | undefined {
  const slugOf = (key: string): unknown => asObject(own(list, key)).slug;
  // A variant such as ":free" has a price of its own, though the stream names only the plain model.
  const plainNames = [slugOf(model), model.replace(/:[a-z]+$/, "")];
  if (own(list, model) && plainNames.includes(responseModel)) return model;

  for (const name of responseModel ? [responseModel, model] : [model]) {
    if (own(list, name)) return name;
    const bySlug = Object.keys(list).find((key) => slugOf(key) === name && !key.includes(":"));
    const found = bySlug ?? listingNames(name).find((key) => own(list, key));
    if (found) return found;
  }
  return undefined;
}
