/** libzstd's parameters for an encoder. One that is absent follows from the level. */
export interface EncoderParameters {
  readonly level: number;
  readonly windowLog?: number;
  readonly hashLog?: number;
  readonly chainLog?: number;
  readonly minMatch?: number;
}

/**
 * The values of `ZSTD_cParameter`, which are part of libzstd's stable interface.
 * https://github.com/facebook/zstd/blob/dev/lib/zstd.h
 */
const PARAMETER_IDS = { level: 100, windowLog: 101, hashLog: 102, chainLog: 103, minMatch: 105 } as const;

/** The values of `ZSTD_EndDirective`. */
export const Directive = { FLUSH: 1, END: 2 } as const;

/** Each parameter's ID in libzstd, with its value. */
export function byParameterId(parameters: EncoderParameters): [id: number, value: number][] {
  return Object.entries(parameters).map(([name, value]) => [PARAMETER_IDS[name as keyof EncoderParameters], value]);
}
