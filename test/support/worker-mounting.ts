import { Hono } from "hono";
import { createWeir } from "../../src/weir.ts";

const weir = createWeir();
const app = new Hono();
app.route("/ai", weir.app);
app.all("/ai/mine", (c) => c.text("Mine"));

export const { RunObject, ConversationObject, AccountObject, CatalogObject } = weir;
export default app;
