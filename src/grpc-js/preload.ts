/** Gives every client and server of grpc-js in the process our encoding, unless the program gives it its own. */

import { messageOf } from "../../common/error-text.js";
import { processWide } from "../core/runtime/process-wide.js";
import { warnOnce } from "../globals/warnings.js";
import { ChannelView } from "./client/channel.js";
import type { ClientSetup } from "./client/invocation.js";
import { clientSettingsFrom } from "./client/settings.js";
import { type CallProperties, transformerFor, transformers } from "./client/transformer.js";
import { beforeFirstService, type Copy, forEachCopy, replaceTransformers } from "./internals/copies.js";
import { isIntercepted } from "./internals/server.js";
import { expectSupportedVersion } from "./internals/version.js";
import { attach } from "./server/attach.js";

/** The `Client` classes that a preload has changed. A process may load several copies of this package. */
const changed = processWide("preloaded", new WeakSet<object>());

const unusableChannels = new WeakSet<object>();

export function preload(requestCompressors: readonly string[]): void {
  const setup: ClientSetup = {
    settings: clientSettingsFrom({ requestCompressors }),
    onUnusableChannel(channel, error) {
      unusableChannels.add(channel);
      warnOfUnusable("a channel", error);
    },
  };
  forEachCopy((copy) => {
    if (changed.has(copy.exports.Client)) return;
    changed.add(copy.exports.Client);
    try {
      change(copy, setup);
    } catch (error) {
      warnOfUnusable(`the copy of @grpc/grpc-js in ${JSON.stringify(copy.folder)}`, error);
    }
  });
}

function change({ exports, version }: Copy, setup: ClientSetup): void {
  expectSupportedVersion(version);
  const plain = transformerFor(setup, undefined, isExempt);
  replaceTransformers(exports, (own) =>
    !own ? plain : transformers.has(own) ? own : transformerFor(setup, own, isExempt),
  );
  beforeFirstService(exports, (server) => {
    try {
      return isIntercepted(server) ? undefined : attach(server, {}, true);
    } catch (error) {
      warnOfUnusable("a server", error);
      return undefined;
    }
  });
}

/** A view means that the call goes through this package already, as under the nice-grpc adapter. */
function isExempt({ channel }: CallProperties): boolean {
  return channel instanceof ChannelView || unusableChannels.has(channel);
}

function warnOfUnusable(what: string, error: unknown): void {
  warnOnce("GRPC_ENCODING_PRELOAD", `${what} works as it does without the preload: ${messageOf(error)}`);
}
