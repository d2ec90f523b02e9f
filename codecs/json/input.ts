import { Writer } from "../proto/writer.js";

/** More than any one step of a reader can run past the end of a truncated message. */
const PADDING_BYTES = 32;

/**
 * A copy of the bytes to convert, followed by zeros. A zero ends every token of JSON and every varint, so readers can
 * take four bytes at a time, and need no bounds check in their loops.
 */
export class Input {
  readonly #copy = new Writer();
  bytes = this.#copy.buffer;
  view = this.#copy.view;
  pos = 0;
  length = 0;

  load(bytes: Uint8Array): void {
    const copy = this.#copy;
    copy.raw(bytes);
    for (let i = 0; i < PADDING_BYTES; i += 4) copy.fixed32(0);
    this.bytes = copy.buffer;
    this.view = copy.view;
    this.pos = 0;
    this.length = bytes.length;
  }

  /** Frees the memory of a large message. It must be called after each `load`. */
  release(): void {
    const copy = this.#copy.reset();
    this.bytes = copy.buffer;
    this.view = copy.view;
  }
}
