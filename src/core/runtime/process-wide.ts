/**
 * Returns a value that all copies of this package in a program share, so that each sees the marks that the others make.
 * The copies may be of different versions, so the shape of the value under a name can never change.
 */
export function processWide<Value>(name: string, initial: Value): Value {
  const key = Symbol.for(`grpc-encoding.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: initial });
  return (globalThis as Record<symbol, unknown>)[key] as Value;
}
