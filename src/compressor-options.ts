/**
 * The options of each compressor, by name. Importing a compressor adds its entry, and so can a third party:
 * `declare module "grpc-encoding/plug-in" { interface CompressorOptions { lz4: Lz4Options } }`.
 */
// biome-ignore lint/suspicious/noEmptyInterface: every entry comes from an addition
export interface CompressorOptions {}
