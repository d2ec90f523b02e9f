import { messageOf } from "../../../common/error-text.js";
import { zstd } from "../../../compressors/zstd/index.js";
import { loadDictionaryEngine } from "../../../compressors/zstd/tooling.js";
import type { Dictionary } from "../../core/contracts/compressor.js";
import { compressorWith } from "../measure/dictionary.js";
import { type Compressed, compressAll } from "../measure/measure.js";
import { count, decimal, paragraph } from "./format.js";
import { type Column, table } from "./table.js";
import { note } from "./terminal.js";

interface Row extends Compressed {
  readonly name: string;
}

/**
 * Compares a new dictionary on `heldOut` with plain zstd and with the active dictionary. Returns no lines if no engine
 * here can use dictionaries.
 */
export async function dictionaryReport(
  heldOut: readonly Uint8Array[],
  dictionary: Uint8Array,
  active: Dictionary | undefined,
): Promise<string[]> {
  try {
    loadDictionaryEngine();
  } catch (error) {
    note(`Left out the ratio: ${messageOf(error)}`);
    return [];
  }
  const plain = { name: "uncompressed", ...(await compressAll(heldOut)) };
  const alone = { name: "zstd alone", ...(await compressAll(heldOut, zstd())) };
  const old = active && { name: `active ${active.id}`, ...(await compressAll(heldOut, compressorWith(active.bytes))) };
  const fresh = { name: "new dictionary", ...(await compressAll(heldOut, compressorWith(dictionary))) };
  const columns: Column<Row>[] = [
    { title: "", cell: (row) => row.name },
    { title: "bytes/msg", align: "right", cell: (row) => decimal(row.bytesPerMessage, 1) },
    { title: "", bar: (row) => row.bytesPerMessage / plain.bytesPerMessage },
    { title: "ratio", align: "right", cell: (row) => decimal(row.ratio, 2) },
  ];
  return [
    `Its ratio is ${decimal(fresh.ratio, 2)} on ${count(heldOut.length, "record")} that it did not train on.`,
    "",
    ...table(columns, old ? [plain, alone, old, fresh] : [plain, alone, fresh]),
    ...(old ? ["", ...paragraph(describeChange(fresh.bytesPerMessage / old.bytesPerMessage))] : []),
  ];
}

function describeChange(sizeRatio: number): string {
  const percent = decimal(Math.abs(sizeRatio - 1) * 100, 1);
  if (percent === "0.0") return "Messages are the same size as with the active dictionary.";
  if (sizeRatio < 1) return `Messages are ${percent}% smaller than with the active dictionary.`;
  return `Messages are ${percent}% larger than with the active dictionary, which may have trained on these records.`;
}
