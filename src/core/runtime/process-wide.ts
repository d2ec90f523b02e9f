/**
 * One value for every copy of this package in a program, so that a mark made by one copy is seen by all. The shape of
 * the value under a name can therefore never change.
 */
export function processWide<Value>(name: string, initial: Value): Value {
  const key = Symbol.for(`grpc-encoding.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: initial });
  return (globalThis as Record<symbol, unknown>)[key] as Value;
}
