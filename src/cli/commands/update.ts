import { quote } from "../../../common/error-text.js";
import { loadDictionaryEngine } from "../../../compressors/zstd/tooling.js";
import { hasManifest } from "../../../compressors/zstd-dict/tooling.js";
import { parse, UsageError } from "../arguments.js";
import { readSampledKeys, sampleFilesAt } from "../input/sampled.js";
import { parseMaxBytes } from "../measure/dictionary.js";
import { parseHeaderBytes } from "../measure/payoff.js";
import { print } from "../output/terminal.js";
import { checkIsIntact, describeKey, folderOf } from "../store/store.js";
import {
  activateDue,
  addIfWorthwhile,
  nextSteps,
  retireDue,
  startRotation,
  type UpdateSettings,
} from "../store/update-steps.js";

export const UPDATE_OPTIONS = {
  store: { type: "string" },
  grace: { type: "string" },
  "max-bytes": { type: "string" },
  "header-bytes": { type: "string" },
} as const;
export const DEFAULT_GRACE = "1h";

const UNIT_MILLIS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Runs `dictionaries update`, which advances the rotation of every key of a store by one safe step. */
export async function update(args: string[]): Promise<void> {
  const { values, positionals } = parse(args, UPDATE_OPTIONS);
  const paths = positionals.slice(1);
  if (paths.length === 0) throw new UsageError("update needs the folder that a MessageSampler writes to");
  const settings = {
    folder: folderOf(values),
    graceMillis: parseDuration(values.grace ?? DEFAULT_GRACE),
    maxBytes: parseMaxBytes(values["max-bytes"]),
    headerBytes: parseHeaderBytes(values["header-bytes"]),
  };

  const keys = await readSampledKeys(await sampleFilesIn(paths));
  if (keys.length > 0) loadDictionaryEngine();
  if (await hasManifest(settings.folder)) await checkIsIntact(settings.folder);
  await startRotation(settings, keys);
  await activateAndRetire(settings);
  if (keys.length === 0) await print(`There are no samples in ${paths.join(" or ")} yet.`);
  for (const key of keys) {
    await print(`For ${describeKey(key)}:`, ...(await addIfWorthwhile(settings, key)).map((line) => `  ${line}`));
  }
  if (settings.graceMillis === 0) await activateAndRetire(settings);
  await print(...(await nextSteps(settings)));
}

async function activateAndRetire(settings: UpdateSettings): Promise<void> {
  await print(...(await activateDue(settings)));
  await print(...(await retireDue(settings)));
}

async function sampleFilesIn(paths: readonly string[]): Promise<string[]> {
  const all: string[] = [];
  for (const path of paths) {
    const { files, others } = await sampleFilesAt(path);
    if (files.length === 0 && others > 0) {
      throw new Error(`${path} holds no files of a MessageSampler; to train on other records, use train --store`);
    }
    all.push(...files);
  }
  return all;
}

/** Reads a time such as `90s`, `1.5h` or `1h30m`, in milliseconds. */
function parseDuration(text: string): number {
  const parts = [...text.matchAll(/(\d{1,6}(?:\.\d+)?)(ms|[smhd])/g)];
  if (text !== "0" && parts.map(([part]) => part).join("") !== text) {
    throw new UsageError(`--grace ${quote(text)} is not a time; write one such as 0s, 30m, 1h or 2d`);
  }
  return parts.reduce((sum, [, amount, unit = ""]) => sum + Number(amount) * (UNIT_MILLIS[unit] as number), 0);
}
