import type * as grpc from "@grpc/grpc-js";
import { asBuffer } from "../../common/bytes.js";
import { EncodingError, Status } from "../core/contracts/errors.js";
import type { MessageType } from "../core/contracts/message-type.js";

/** What loaders attach to a method for each of its two messages. `loadProto` gives all but `type`. */
interface MessageDefinition {
  readonly typeName?: string;
  readonly schema?: object;
  readonly fromBinary?: MessageType["fromBinary"];
  readonly type?: { readonly name?: string };
}

/** A method as grpc-js shows it to a client's or a server's interceptors: each side sees half of the serializers. */
export interface PartialMethod extends Partial<grpc.MethodDefinition<unknown, unknown>> {
  readonly path: string;
  readonly requestType?: MessageDefinition;
  readonly responseType?: MessageDefinition;
}

export interface MethodTypes {
  readonly path: string;
  readonly request: MessageType;
  readonly response: MessageType;
}

/** The `MessageType` of a method's requests, for `createEncoder`. `method` is an entry of a service definition. */
export function requestType<Request>(
  method: Pick<grpc.MethodDefinition<Request, unknown>, "path" | "requestSerialize" | "requestDeserialize">,
): MessageType<Request> {
  return typesOf(method as PartialMethod).request as MessageType<Request>;
}

/** The `MessageType` of a method's responses, for `createEncoder`. `method` is an entry of a service definition. */
export function responseType<Response>(
  method: Pick<grpc.MethodDefinition<unknown, Response>, "path" | "responseSerialize" | "responseDeserialize">,
): MessageType<Response> {
  return typesOf(method as PartialMethod).response as MessageType<Response>;
}

export function typesOf(method: PartialMethod): MethodTypes {
  if (typeof method?.path !== "string") {
    throw new TypeError("Expected a method of a service definition, such as Quakes.service.Get");
  }
  const { path } = method;
  return {
    path,
    request: typeOf(path, "request", method.requestSerialize, method.requestDeserialize, method.requestType),
    response: typeOf(path, "response", method.responseSerialize, method.responseDeserialize, method.responseType),
  };
}

function typeOf(
  method: string,
  direction: "request" | "response",
  serialize: grpc.serialize<unknown> | undefined,
  deserialize: grpc.deserialize<unknown> | undefined,
  definition: MessageDefinition | undefined,
): MessageType {
  const absent = (member: string) => (): never => {
    throw new EncodingError(Status.INTERNAL, `The definition of ${method} has no ${direction}${member}`);
  };
  const read = deserialize ?? absent("Deserialize");
  return {
    toBinary: serialize ?? absent("Serialize"),
    // The deserializers of `loadProto` take any bytes, and `protoJson` has a shortcut for those that it recognizes.
    fromBinary: read === definition?.fromBinary ? definition.fromBinary : (bytes) => read(asBuffer(bytes)),
    typeName: definition?.typeName ?? definition?.type?.name,
    schema: definition?.schema,
    method,
    direction,
  };
}

const SERIALIZERS = ["requestSerialize", "requestDeserialize", "responseSerialize", "responseDeserialize"] as const;

/** Recovers the names and schemas that grpc-js drops from a method on its way to a call. */
export class MethodCatalog {
  readonly #byPath = new Map<string, { readonly method: PartialMethod; readonly types: MethodTypes }>();

  add(service: grpc.ServiceDefinition): void {
    for (const method of Object.values(service)) this.#byPath.set(method.path, { method, types: typesOf(method) });
  }

  /** A caller can pass serializers of its own for a known path, and then nothing is known about its messages. */
  lookUp(partial: PartialMethod): MethodTypes {
    const known = this.#byPath.get(partial.path);
    const matches = known && SERIALIZERS.every((name) => !partial[name] || partial[name] === known.method[name]);
    return matches ? known.types : typesOf(partial);
  }
}
