// A dictionary is a magic number, an ID, entropy tables, three offsets and content:
// https://www.rfc-editor.org/rfc/rfc8878#section-5

export const DICTIONARY_MAGIC = 0xec30a437;
/** The size of the magic number and the ID. */
export const PREFIX_BYTES = 8;
/** The largest dictionary that the `zstd` command line loads. */
export const MAX_DICTIONARY_BYTES = 32 * 1024 * 1024;
/** The smallest dictionary that training can make: the entropy tables and a little content. */
export const MIN_DICTIONARY_BYTES = 256;
