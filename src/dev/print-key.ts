import { ensureServerKey } from "./dev-vars.ts";

console.log(ensureServerKey());
