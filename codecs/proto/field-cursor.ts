import protobuf, { type Reader } from "protobufjs/light.js";
import { WireType } from "../../common/protobuf-wire.js";
import { checkDepth } from "./wire.js";

/** Steps over the fields of any part of a message, in any order and with no schema. It throws at malformed bytes. */
export class FieldCursor {
  readonly reader: Reader;
  /** Where the value that `skip` last passed starts and ends, without its length or its end tag. */
  start = 0;
  end = 0;
  /** The end of each group, by its start. Without it, nested groups would be scanned again at each level. */
  #groupEnds: Int32Array | undefined;

  constructor(bytes: Uint8Array) {
    this.reader = protobuf.Reader.create(bytes);
  }

  /** Limits the reader to a range, and moves to its start. */
  seek(start: number, end: number): Reader {
    this.reader.pos = start;
    this.reader.len = end;
    return this.reader;
  }

  /** Steps over the value of a field whose tag has been read. */
  skip(tag: number, depth: number): void {
    const { reader } = this;
    if (tag >>> 3 === 0) throw new Error("illegal tag: field number 0");
    const wireType = tag & 7;
    const size = wireType === WireType.LENGTH ? reader.size() : undefined;
    const start = reader.pos;
    if (wireType === WireType.START_GROUP) this.end = this.#skipGroup(tag + 1, depth);
    else this.end = (size === undefined ? reader.skipType(wireType) : reader.skip(size)).pos;
    this.start = start;
  }

  #skipGroup(endTag: number, depth: number): number {
    checkDepth(depth);
    const { reader } = this;
    const start = reader.pos;
    this.#groupEnds ??= new Int32Array(reader.buf.length + 1);
    reader.pos = this.#groupEnds[start] || start;
    for (;;) {
      const end = reader.pos;
      if (end === reader.len) throw new Error("missing end group");
      const tag = reader.tag();
      if (tag === endTag) {
        this.#groupEnds[start] = end;
        return end;
      }
      this.skip(tag, depth + 1);
    }
  }
}
