import { serveStock } from "../../support/echo.js";
import { echoHandlers } from "./node/echo-handlers.js";
import type { Server } from "./peer.js";

/** grpc-js without the package, in this process. */
export const stock: Server = { serve: ({ journal } = {}) => serveStock(echoHandlers(journal)) };
