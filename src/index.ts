import { createWeir } from "./weir.ts";

const weir = createWeir();

export const { RunObject, CatalogObject } = weir;
export default weir.handler;
