/** The two shapes of service definition that nice-grpc takes: methods with serializers, and ts-proto's generic one. */

import type * as grpc from "@grpc/grpc-js";
import type { CompatServiceDefinition, TsProtoServiceDefinition } from "nice-grpc";
import { asBuffer } from "../../common/bytes.js";
import type { PartialMethod } from "../grpc-js/service-definition.js";

type TsProtoMethod = TsProtoServiceDefinition["methods"][string];
/** `$type` is there with ts-proto's `outputTypeAnnotations`. */
type TsProtoType = TsProtoMethod["requestType"] & { readonly $type?: string };

export type Method = grpc.MethodDefinition<unknown, unknown> & PartialMethod;

/** What a client does to its requests and responses. */
export interface ClientSerializers {
  requestSerialize(message: unknown): Buffer;
  responseDeserialize(): unknown;
}

/** A service's methods by path, with the type names and schemas that nice-grpc would drop. */
export function methodsOf(service: CompatServiceDefinition): Map<string, Method> {
  const methods: Method[] = isTsProto(service)
    ? Object.values(service.methods).map((method) => fromTsProto(service, method))
    : Object.values(service);
  return new Map(methods.map((method) => [method.path, method]));
}

/**
 * A copy of the service with other serializers. It keeps its shape, since middleware sees a method's options only in a
 * definition of ts-proto's shape.
 */
export function withSerializers<Service extends CompatServiceDefinition>(
  service: Service,
  serializers: ClientSerializers,
): Service {
  if (!isTsProto(service)) return assignToEach(service, serializers);
  const type: TsProtoType = {
    encode: (message) => ({ finish: () => serializers.requestSerialize(message) }),
    decode: serializers.responseDeserialize,
  };
  return { ...service, methods: assignToEach(service.methods, { requestType: type, responseType: type }) };
}

function assignToEach<Methods extends object>(methods: Methods, members: object): Methods {
  const entries = Object.entries(methods).map(([name, method]) => [name, { ...method, ...members }]);
  return Object.fromEntries(entries);
}

function isTsProto(service: CompatServiceDefinition): service is TsProtoServiceDefinition {
  return typeof service.fullName === "string";
}

function fromTsProto(service: TsProtoServiceDefinition, method: TsProtoMethod): Method {
  const request: TsProtoType = method.requestType;
  const response: TsProtoType = method.responseType;
  return {
    path: `/${service.fullName}/${method.name}`,
    requestStream: method.requestStream,
    responseStream: method.responseStream,
    requestSerialize: serializerOf(request),
    requestDeserialize: (bytes) => request.decode(bytes),
    responseSerialize: serializerOf(response),
    responseDeserialize: (bytes) => response.decode(bytes),
    requestType: { typeName: request.$type },
    responseType: { typeName: response.$type },
  };
}

/** As in nice-grpc, a message may leave fields out. */
function serializerOf(type: TsProtoType): grpc.serialize<unknown> {
  return (message) => asBuffer(type.encode(type.fromPartial ? type.fromPartial(message) : message).finish());
}
