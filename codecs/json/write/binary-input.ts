import { giveUp } from "../../proto/wire.js";
import { Input } from "../input.js";

/** Reads protobuf's wire format. It gives up on whatever is malformed, and `canonical` then names the fault. */
export class BinaryInput extends Input {
  /** The upper half of the last value that `varint` read. */
  high = 0;

  /** Reads a varint, and returns its lower half. */
  varint(): number {
    const first = this.bytes[this.pos] as number;
    if (first > 127) return this.#longVarint();
    this.pos++;
    this.high = 0;
    return first;
  }

  #longVarint(): number {
    const { bytes } = this;
    let { pos } = this;
    let low = 0;
    let high = 0;
    for (let shift = 0, byte = 128; byte > 127; shift += 7) {
      if (shift > 63) giveUp();
      byte = bytes[pos++] as number;
      if (shift < 32) low |= (byte & 127) << shift;
      if (shift >= 28) high |= shift === 28 ? (byte & 127) >> 4 : (byte & 127) << (shift - 32);
    }
    this.pos = pos;
    this.high = high;
    return low;
  }

  /** Reads a tag or a length. */
  uint32(): number {
    const value = this.varint() >>> 0;
    return this.high === 0 ? value : giveUp();
  }

  fixed32(): number {
    this.pos += 4;
    return this.view.getInt32(this.pos - 4, true);
  }

  /** Reads a length, and returns where the value that follows it ends. */
  end(): number {
    const size = this.uint32();
    // An empty value may lie in the padding, which is where the defaults of absent fields are read.
    return size === 0 || size <= this.length - this.pos ? this.pos + size : giveUp();
  }

  /** Steps over `tag` if it comes next, before `end`. */
  take(tag: number, end: number): boolean {
    const start = this.pos;
    if (start < end && this.uint32() === tag) return true;
    this.pos = start;
    return false;
  }

  expectEnd(end: number): void {
    if (this.pos !== end) giveUp();
  }
}
