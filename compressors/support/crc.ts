/** The reversed polynomial of gzip's CRC-32. */
export const IEEE = 0xedb88320;
/** The reversed polynomial of CRC-32C. */
export const CASTAGNOLI = 0x82f63b78;

/** Makes the CRC function of a polynomial. It takes four bytes a step, with one table for each. */
export function createCrc(polynomial: number): (bytes: Uint8Array) => number {
  const tables = new Int32Array(4 * 256);
  for (let index = 0; index < tables.length; index++) {
    let crc = index & 0xff;
    for (let bits = 8 * (1 + (index >>> 8)); bits > 0; bits--) crc = (crc >>> 1) ^ (crc & 1 ? polynomial : 0);
    tables[index] = crc;
  }
  const entry = (table: number, byte: number): number => tables[table * 256 + (byte & 0xff)] as number;

  return (bytes) => {
    const at = (index: number): number => bytes[index] as number;
    let crc = -1;
    let i = 0;
    for (; i + 4 <= bytes.length; i += 4) {
      crc ^= at(i) | (at(i + 1) << 8) | (at(i + 2) << 16) | (at(i + 3) << 24);
      crc = entry(3, crc) ^ entry(2, crc >>> 8) ^ entry(1, crc >>> 16) ^ entry(0, crc >>> 24);
    }
    for (; i < bytes.length; i++) crc = (crc >>> 8) ^ entry(0, crc ^ at(i));
    return ~crc >>> 0;
  };
}
