/** The reader's server before any change. */

import * as grpc from "@grpc/grpc-js";
import { address, handlers, QuakesService } from "./service.js";

const server = new grpc.Server();
server.addService(QuakesService, handlers);
server.bindAsync(address, grpc.ServerCredentials.createInsecure(), (error) => {
  if (error) throw error;
});
