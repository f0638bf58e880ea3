import { cpus } from "node:os";
import { TMPFS } from "../test/support/runtime.ts";
import { closeConnections } from "./client.ts";
import { burst, firstToken, steady } from "./latency.ts";
import { PORTKEY_VERSION } from "./portkey.ts";
import { startProvider } from "./provider.ts";
import { crowd, reports, tenTimes, workerTime } from "./scale.ts";
import { startUp } from "./start-up.ts";
import { startSubjects } from "./subjects.ts";

const MEASURES = { firstToken, burst, steady, tenTimes, workerTime, reports, crowd, startUp };

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(MEASURES);
const unknown = wanted.find((name) => !Object.hasOwn(MEASURES, name));
if (unknown) throw new Error(`There is no measure "${unknown}". They are: ${Object.keys(MEASURES).join(", ")}.`);

console.log(
  `${cpus().length} × ${cpus()[0].model}, Node ${process.version}, Portkey ${PORTKEY_VERSION}, state ${TMPFS ? "on tmpfs" : "ON DISK: there is no tmpfs"}`,
);
const provider = await startProvider();
const subjects = await startSubjects(provider);
try {
  for (const name of wanted) await MEASURES[name](subjects, provider);
  const unpriced = subjects.weir.runtime
    .events("run_ended")
    .filter((run) => run.status === "completed" && run.total_cost === null);
  if (unpriced.length > 0) throw new Error(`${unpriced.length} runs had no cost, so they did less than real ones.`);
} finally {
  closeConnections();
  provider.close();
  await subjects.stop();
}
