import { createWeir } from "./weir.ts";

const weir = createWeir();

export const { RunObject, ConversationObject, AccountObject, CatalogObject } = weir;
export default weir.handler;
