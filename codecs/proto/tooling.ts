// The command line uses these private names. They are no part of the package's public API.
export { fullNameOf } from "./declarations.js";
export { serializersFor } from "./serializers.js";
