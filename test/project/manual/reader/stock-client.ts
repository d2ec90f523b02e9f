/** The reader's client before any change. */

import { promisify } from "node:util";
import { batch } from "./data.js";
import { address, credentials, QuakesClient } from "./service.js";

const client = new QuakesClient(address, credentials);
const echo = promisify(client.echo.bind(client));
await echo(batch);
await echo(batch);
client.close();
