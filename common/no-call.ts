/** The `CallInfo` of a message that belongs to no call. */
export const NO_CALL = { method: "", metadata: { get: (): never[] => [], toJSON: () => ({}) } };
