/**
 * Lets a `PreparedMsg` pass for its message. A client or server that lacks this package, as one does after a rollback,
 * hands it to a serializer that reads fields. Without them, that serializer would send an empty message.
 */

import { quote } from "../../../common/error-text.js";
import { EncodingError, Status } from "../contracts/errors.js";
import { type Marshalled, readBack } from "../send/marshalled.js";

/** The members of a `PreparedMsg`, which hide any field of the same name. */
const MEMBERS: readonly PropertyKey[] = ["frame", "message", "asMessage"];

/** Every `await` of a prepared message asks for `then`, which must not cost a decoding. */
const HIDDEN: readonly PropertyKey[] = [...MEMBERS, "then"];

/** The properties of a method that programs use. */
const FUNCTION_PROPERTIES: readonly PropertyKey[] = ["call", "apply", "bind", "name"];

const TARGET = Symbol("grpc-encoding");

/** A view of `prepared` on which every other property is that of the message, which is read back on first need. */
export function withFieldsOf<Prepared extends object>(prepared: Prepared, marshalled: Marshalled): Prepared {
  return new Proxy(prepared, new MessageProxyHandler(marshalled)) as Prepared;
}

/** The object behind a view, which alone has the private members. */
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
 * Only its serializer knows the fields of a type that a message has left unset, so this watches it read one message, with
 * the members of `view` in place of the fields that they hide. The result is empty if the serializer fails by itself.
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

/** A serializer would take the method for the value of a field with its name. */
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
