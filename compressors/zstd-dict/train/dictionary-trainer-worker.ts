// The file's name is unusual on purpose: beside a bundle, `worker.js` could be the application's own.
import { parentPort, workerData } from "node:worker_threads";
import { train } from "./train.js";

/** The worker posts the fraction that is done, starting with 0, and finally posts the dictionary. */
export type TrainerMessage = number | Uint8Array;

function post(message: TrainerMessage): void {
  parentPort?.postMessage(message);
}

post(0);
const steps = train(workerData);
for (let done = false; !done; ) {
  const step = steps.next();
  if (step.value !== undefined) post(step.value);
  done = step.done === true;
}
