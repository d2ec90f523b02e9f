/** All that decides how each field and method of a protobuf-es registry is sent, as text under its full name. */
export function factsOf(registry) {
  // The copies of google/protobuf/*.proto in protobufjs and in protoc are of different ages.
  const declared = [...registry].filter(({ typeName }) => !typeName.startsWith("google.protobuf."));
  return new Map(
    declared.flatMap((type) => {
      if (type.kind === "extension") return [[type.typeName, ofField(type)]];
      if (type.kind === "service") return type.methods.map((it) => [`${type.typeName}.${it.name}`, ofMethod(it)]);
      return type.fields?.map((it) => [`${type.typeName}.${it.name}`, ofField(it)]) ?? [];
    }),
  );
}

function ofField(field) {
  const { number, jsonName, fieldKind, mapKey, scalar, presence, packed, delimitedEncoding, oneof, extendee } = field;
  const typeName = (field.message ?? field.enum)?.typeName;
  return [number, jsonName, fieldKind, mapKey, scalar, typeName, presence, packed, delimitedEncoding]
    .concat(oneof?.name, extendee?.typeName)
    .join();
}

function ofMethod({ methodKind, input, output }) {
  return [methodKind, input.typeName, output.typeName].join();
}
