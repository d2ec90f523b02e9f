import { clientOptions } from "grpc-encoding/grpc-js";
import { address, credentials, QuakesClient } from "./service.js";

export const client = new QuakesClient(address, credentials, clientOptions());
