/** The script of the pool's worker threads. Bundle it into a file of its own, and pass that file as `workerUrl`. */

import { workerData } from "node:worker_threads";
import { importRecipe } from "./import-recipe.js";
import { serve } from "./pool/serve.js";

const port = workerData?.encoderPoolPort;
if (port) serve(port, importRecipe);
