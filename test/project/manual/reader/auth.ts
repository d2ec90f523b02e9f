import type { CallMetadata } from "grpc-encoding";
import type { ServedCall } from "grpc-encoding/grpc-js";

export const isOurOwnService = (call: ServedCall): boolean => call.getPeer().startsWith("127.0.0.1:");
export const verifiedTenant = (metadata: CallMetadata): string => String(metadata.get("tenant")[0]);
