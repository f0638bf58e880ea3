const DATE = /[-@](?:20\d{6}|20\d\d-\d\d-\d\d)$/;
const REGION = /^(?:us|us-gov|eu|apac|au|jp|ca|global)\./;
const RESOURCE_PATH = /^(?:models|arn:aws[^/]*:(?:inference-profile|foundation-model))\//;

/** The keys that a model may be listed under: its exact name first, then with a date or a region stripped. */
export function listingNames(model: string): string[] {
  const bare = model.replace(RESOURCE_PATH, "");
  const anywhere = bare.replace(REGION, "");
  return [...new Set([model, bare, bare.replace(DATE, ""), anywhere, anywhere.replace(DATE, "")])];
}
