/** The handlers of test.Echo for the peers on grpc-js. This file imports no version of the package. */

import { appendFileSync } from "node:fs";
import { devNull } from "node:os";

/** journal.ts describes the lines. */
export function recorderFor(journal = devNull) {
  return {
    start: () => appendFileSync(journal, "start\n"),
    note: ({ text = "" }) => appendFileSync(journal, `note ${text}\n`),
  };
}

export function echoHandlers(journal) {
  const record = recorderFor(journal);
  return {
    unary({ request }, reply) {
      record.start();
      record.note(request);
      reply(null, request);
    },
    upload(call, reply) {
      record.start();
      const texts = [];
      call.on("data", record.note).on("data", ({ text }) => texts.push(text));
      call.on("end", () => reply(null, { text: texts.join(""), count: texts.length }));
    },
    download(call) {
      record.start();
      record.note(call.request);
      for (let count = 0; count < call.request.count; count++) call.write({ ...call.request, count });
      call.end();
    },
    sync(call) {
      record.start();
      call.on("data", record.note).pipe(call);
    },
  };
}
