/**
 * Makes a `PreparedMsg` readable as if it were its message. A client or server that does not use this package, as after
 * a rollback, hands the `PreparedMsg` to a serializer that reads its fields. If it had no fields, that serializer would
 * send an empty message.
 */

import { quote } from "../../../common/error-text.js";
import { EncodingError, Status } from "../contracts/errors.js";
import { type Marshalled, readBack } from "../send/marshalled.js";

/** The members of a `PreparedMsg`, which hide any field of the same name. */
const MEMBERS: readonly PropertyKey[] = ["frame", "message", "asMessage"];

/**
 * The names under which no field can be read. Every `await` of a prepared message reads `then`, and that must not cost
 * an unmarshalling.
 */
const HIDDEN: readonly PropertyKey[] = [...MEMBERS, "then"];

/** The properties that programs read from a method in order to call or to name it. */
const FUNCTION_PROPERTIES: readonly PropertyKey[] = ["call", "apply", "bind", "name"];

const TARGET = Symbol("grpc-encoding");

/** Wraps `prepared` in a proxy whose other properties are those of the message, which is unmarshalled on first use. */
export function withFieldsOf<Prepared extends object>(prepared: Prepared, marshalled: Marshalled): Prepared {
  return new Proxy(prepared, new MessageProxyHandler(marshalled)) as Prepared;
}

/** The object behind a proxy from `withFieldsOf`. Private members can be read only from that object. */
export function targetOf<Prepared extends object>(view: Prepared): Prepared {
  return Reflect.get(view, TARGET) as Prepared;
}

class MessageProxyHandler implements ProxyHandler<object> {
  readonly #marshalled: Marshalled;
  #message: object | undefined;

  constructor(marshalled: Marshalled) {
    this.#marshalled = marshalled;
  }

  get(target: object, key: string | symbol, receiver: object): unknown {
    if (key === TARGET) return target;
    // Frameworks ask every message whether it is a stream.
    if (key === "then" || key === Symbol.asyncIterator) return undefined;
    if (key === "toJSON") return () => readBack(this.#marshalled);
    if (key === "constructor" || MEMBERS.includes(key) || Object.hasOwn(target, key)) {
      const member = Reflect.get(target, key, receiver);
      return MEMBERS.includes(key) && typeof member === "function" ? onlyCallable(member, key) : member;
    }
    const message = this.#read();
    const value = Reflect.get(message, key);
    if (typeof value === "function") return value.bind(message);
    const fields = fieldsReadFrom(message, receiver, this.#marshalled);
    const hidden = fields.has(key) && HIDDEN.find((name) => fields.has(name));
    if (hidden) throw hiddenField(hidden);
    return value;
  }

  has(target: object, key: string | symbol): boolean {
    return key in target || key in this.#read();
  }

  ownKeys(target: object): (string | symbol)[] {
    // A proxy may not add keys to a frozen object.
    const fields = Object.isExtensible(target) ? Object.keys(this.#read()) : [];
    return [...new Set([...Reflect.ownKeys(target), ...fields])];
  }

  getOwnPropertyDescriptor(target: object, key: string | symbol): PropertyDescriptor | undefined {
    const own = Reflect.getOwnPropertyDescriptor(target, key);
    if (own || !Object.isExtensible(target)) return own;
    const field = Reflect.getOwnPropertyDescriptor(this.#read(), key);
    if (field && HIDDEN.includes(key)) throw hiddenField(key);
    return field && { ...field, configurable: true };
  }

  #read(): object {
    this.#message ??= Object(readBack(this.#marshalled)) as object;
    return this.#message;
  }
}

const fieldsByType = new WeakMap<object, Set<PropertyKey>>();

/**
 * The names of a type's fields. Only the serializer knows the fields that a message has left unset, so this records
 * what the serializer reads from one message. The members of `view` stand in for the fields that they hide. The result
 * is empty if the serializer throws, since such a serializer cannot send a wrong message.
 */
function fieldsReadFrom(message: object, view: object, { codec, type }: Marshalled): Set<PropertyKey> {
  const known = fieldsByType.get(type);
  if (known) return known;
  const fields = new Set<PropertyKey>();
  fieldsByType.set(type, fields);
  const get = (_: object, key: PropertyKey): unknown =>
    fields.add(key) && Reflect.get(HIDDEN.includes(key) ? view : message, key);
  try {
    codec.marshal(new Proxy(message, { get }), type);
  } catch {
    fields.clear();
  }
  return fields;
}

/**
 * Wraps a method so that any use but a call throws. Otherwise a serializer would take the method for the value of a
 * field with the same name.
 */
function onlyCallable(method: (...args: unknown[]) => unknown, name: PropertyKey): unknown {
  return new Proxy(method, {
    get(_, key) {
      if (!FUNCTION_PROPERTIES.includes(key)) throw hiddenField(name);
      const value = Reflect.get(method, key);
      return typeof value === "function" ? value.bind(method) : value;
    },
  });
}

function hiddenField(name: PropertyKey): EncodingError {
  return new EncodingError(
    Status.INTERNAL,
    `A PreparedMsg whose message has a field called ${quote(name)} was used as that message, outside grpc-encoding; ` +
      "make the client with clientOptions and the server with createServer, or pass prepared.message()",
  );
}
