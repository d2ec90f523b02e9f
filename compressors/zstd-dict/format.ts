// A dictionary is a magic number, an ID, entropy tables, three offsets and content: RFC 8878, section 5.

export const DICTIONARY_MAGIC = 0xec30a437;
/** The size of the magic number and the ID. */
export const PREFIX_BYTES = 8;
/** The most that the `zstd` command line loads. */
export const MAX_DICTIONARY_BYTES = 32 * 1024 * 1024;
/** The least that training can fill: the entropy tables and a little content. */
export const MIN_DICTIONARY_BYTES = 256;
