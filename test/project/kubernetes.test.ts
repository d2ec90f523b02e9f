/** What can be checked of the recipe's manifests without a cluster. `test/interop/fleet.test.ts` runs their commands. */

import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { configMap, cronJob, deployment, jobPod, manifests, serverPod } from "../support/kubernetes.js";
import { ROOT, read } from "./sources.js";

const page = read("docs/kubernetes.md");

test("every field is one that Kubernetes has, with a value of its type", () => {
  const declarations = manifests.map((manifest) => {
    const group = manifest.apiVersion === "v1" ? "core/v1" : manifest.apiVersion;
    return `(${JSON.stringify(manifest, null, 2)}) satisfies import("kubernetes-types/${group}.js").${manifest.kind};`;
  });
  const file = join(ROOT, ".cache/manifests.ts");
  mkdirSync(join(ROOT, ".cache"), { recursive: true });
  writeFileSync(file, declarations.join("\n"));
  const options = { module: ts.ModuleKind.NodeNext, strict: true, skipLibCheck: true, types: [], noEmit: true };
  const diagnostics = ts.getPreEmitDiagnostics(ts.createProgram([file], options));
  expect(manifests.map(({ kind }) => kind)).toEqual(["ConfigMap", "Deployment", "CronJob"]);
  expect(diagnostics.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"))).toEqual([]);
});

test.each([
  ["server", serverPod],
  ["job", jobPod],
])("the %s's containers run as one user, and have the folders and settings that they use", (_, pod) => {
  expect(pod.securityContext.runAsUser).toBeGreaterThan(0);
  for (const { securityContext, args = [], envFrom = [], volumeMounts } of [...pod.initContainers, ...pod.containers]) {
    expect(securityContext).toBeUndefined();
    expect(pod.volumes.map(({ name }) => name)).toEqual(expect.arrayContaining(volumeMounts.map(({ name }) => name)));
    const script = args.join();
    const mounted = volumeMounts.map(({ mountPath }) => mountPath);
    expect(mounted).toEqual(expect.arrayContaining(script.match(/\/var\/lib\/\w+/g) ?? []));
    const settings = envFrom.some(({ configMapRef }) => configMapRef?.name === configMap.metadata.name);
    expect(Object.keys(settings ? configMap.data : {})).toEqual(
      expect.arrayContaining(script.match(/(?<=\$)\w+/g) ?? []),
    );
    for (const { secretRef } of envFrom) if (secretRef) expect(page).toContain(`| \`${secretRef.name}\` |`);
  }
});

test("the server mounts the folders that its code names, and jobs do not overlap", () => {
  const named = [...page.matchAll(/(?:MessageSampler|watchDictionaries)\("(.+?)"/g)].map(([, path]) => path);
  expect(serverPod.containers[0].volumeMounts.map(({ mountPath }) => mountPath)).toEqual(named);
  expect(deployment.spec.template.metadata.labels).toEqual(deployment.spec.selector.matchLabels);
  expect(cronJob.spec.concurrencyPolicy).toBe("Forbid");
});
