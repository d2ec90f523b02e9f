/** The manifests of the manual's recipe, read from the page itself. */

import { readFileSync } from "node:fs";
import { parse } from "yaml";

const page = readFileSync(new URL("../../docs/kubernetes.md", import.meta.url), "utf8");

export const manifests = [...page.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, text]) => parse(text));
export const [configMap, deployment, cronJob] = manifests;
export const serverPod = deployment.spec.template.spec;
export const jobPod = cronJob.spec.jobTemplate.spec.template.spec;
