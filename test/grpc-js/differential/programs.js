/** Seeded programs for a client and a server. Each is plain data, and says what both sides do during one call. */

/** On both sides of each size at which the pipeline changes its ways: workers, joining, inline decoding, retry buffer. */
const THRESHOLDS = [4, 8, 16, 32, 64, 256].map((kib) => kib * 1024);
const HUGE = 1024 * 1024;

/** The limit of programs that set one. */
export const LIMIT = 20_000;

export const KINDS = {
  unary: { requestStream: false, responseStream: false },
  upload: { requestStream: true, responseStream: false },
  download: { requestStream: false, responseStream: true },
  bidi: { requestStream: true, responseStream: true },
};

const ENDINGS = [
  ...["error", "error", "error", "early error", "early reply", "throw", "listener throws"],
  ...["cancel", "parent", "deadline", "poison", "limit"],
];

function randomFrom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    const mixed = Math.imul(state ^ (state >>> 15), state | 1);
    return (Math.imul(mixed ^ (mixed >>> 13), 0x85ebca6b) >>> 0) / 2 ** 32;
  };
  const below = (count) => Math.floor(next() * count);
  return { below, chance: (probability) => next() < probability, pick: (...values) => values[below(values.length)] };
}

function sizesFor(isStream, most, { below, chance, pick }) {
  // Several flow-control windows of messages, so that a reader who pauses holds the sender back.
  if (isStream && chance(0.05)) return Array.from({ length: 100 + below(100) }, () => 1500 + below(1000));
  const count = isStream ? pick(0, 1, 2, 3, 5, 15, 17, 40) : 1;
  const size = () => {
    if (!chance(count > 5 ? 0.015 : 0.15)) return pick(0, below(40), below(400), below(2000));
    return (chance(0.02) ? HUGE : pick(...THRESHOLDS)) + pick(-100, 100);
  };
  return Array.from({ length: count }, () => Math.min(size(), most));
}

export function programFor(seed) {
  const random = randomFrom(seed);
  const { below, chance, pick } = random;
  const kind = pick(...Object.keys(KINDS));
  const ending = chance(0.45) ? "ok" : pick(...ENDINGS);
  const most = ending === "limit" ? LIMIT - 100 : Number.POSITIVE_INFINITY;
  const side = (isStream) => ({
    sizes: sizesFor(isStream, most, random),
    writer: pick("burst", "drain", "callback", "slow", "pipe"),
    reader: pick("flowing", "flowing", "loop", "slow loop", "pausing", "pausing once", "late"),
  });
  const program = {
    seed,
    kind,
    ending,
    client: side(KINDS[kind].requestStream),
    server: side(KINDS[kind].responseStream),
    clientInterceptors: Array.from({ length: pick(0, 0, 1, 2) }, () =>
      pick("sync", "async start", "async send", "async receive", "awaiting", "replacing", "wrapping"),
    ),
    serverInterceptor: pick(undefined, undefined, "sync", "async start", "async send", "async receive", "context"),
    belowOurs: chance(0.3),
    sendsHeaders: chance(0.3),
    failedAttempts: chance(0.15) ? 1 + below(2) : 0,
    readsAfterWriting: kind === "bidi" && ending === "ok" && chance(0.2),
    echoes: kind === "bidi" && ending === "ok" && chance(0.5),
    closesOnFinish: KINDS[kind].requestStream && ending === "ok" && chance(0.05),
  };
  if (["ok", "error"].includes(ending) && !program.closesOnFinish) {
    if (chance(0.15)) program.shutdown = pick("tryShutdown", "tryShutdown at the end", "drain", "connection age");
    else if (chance(0.2)) program.hedgeWinner = pick("first", "second");
  }
  // A closed client starts no further attempt, and past the retry buffer a retry depends on the writer's speed.
  const isLarge = program.client.sizes.reduce((sum, size) => sum + size, 0) > HUGE / 2;
  if (isLarge) program.hedgeWinner = undefined;
  if (program.closesOnFinish || isLarge || program.shutdown || program.hedgeWinner) program.failedAttempts = 0;
  if (ending === "listener throws") addThrow(program, random);
  if (ending === "poison" || ending === "limit") {
    const sender = pick("client", "server");
    const { sizes } = program[sender];
    if (sizes.length === 0) sizes.push(0);
    program.fault = { sender, index: below(sizes.length), at: pick("sender", "receiver") };
    if (ending === "limit") sizes[program.fault.index] = 6 * LIMIT;
  }
  return program;
}

/** Has one listener of the application throw at one message. A flowing reader's listener is called by the transport. */
function addThrow(program, { below, pick }) {
  const side = pick("client", "server");
  const other = side === "client" ? "server" : "client";
  const { requestStream, responseStream } = KINDS[program.kind];
  const [readsStream, writesStream] =
    side === "client" ? [responseStream, requestStream] : [requestStream, responseStream];
  const place = pick(
    "interceptor",
    ...(readsStream ? ["data", "data"] : []),
    ...(writesStream ? ["write callback"] : []),
    ...(side === "client" ? ["metadata", "status"] : []),
  );
  const sender = program[place === "write callback" ? side : other];
  if (sender.sizes.length === 0) sender.sizes.push(0);
  if (place === "write callback") sender.writer = "callback";
  program[side].reader = "flowing";
  Object.assign(program, { clientInterceptors: ["sync"], serverInterceptor: "sync", failedAttempts: 0 });
  program.throws = { side, place, index: ["metadata", "status"].includes(place) ? 0 : below(sender.sizes.length) };
}
