package main

import (
	"bytes"
	"encoding/binary"
	"log"

	"github.com/klauspost/compress/zstd"
)

// A skippable frame with three bytes of content (RFC 8878, section 3.1.2).
var padding = []byte{0x50, 0x2a, 0x4d, 0x18, 3, 0, 0, 0, 'p', 'a', 'd'}

type writing struct {
	Styles      []string
	Checksum    bool
	WindowBytes int
}

// writer encodes one direction of a call.
type writer struct {
	styles  []string
	encoder *zstd.Encoder
	payload bytes.Buffer
}

func newWriter(settings writing) *writer {
	w := &writer{styles: settings.Styles}
	var err error
	w.encoder, err = zstd.NewWriter(&w.payload, zstd.WithEncoderConcurrency(1),
		zstd.WithEncoderCRC(settings.Checksum), zstd.WithWindowSize(settings.WindowBytes))
	must(err)
	return w
}

// encode writes a message in the next style, and returns it with its gRPC header.
func (w *writer) encode(message []byte) []byte {
	style := w.styles[0]
	w.styles = w.styles[1:]
	w.payload.Reset()
	switch style {
	case "plain": // Flag 0, outside the history.
		return envelope(0, message)
	case "flush": // The next blocks of the open frame, or the start of one.
		w.flush(message)
	case "finish": // The last blocks of the open frame.
		w.write(message)
		w.endFrame()
	case "restart": // The end of any open frame, and the start of another.
		w.endFrame()
		w.flush(message)
	case "whole": // The end of any open frame, and a whole frame.
		w.endFrame()
		w.payload.Write(w.encoder.EncodeAll(message, nil))
	case "padded": // The same as restart, with a skippable frame between the two.
		w.endFrame()
		w.payload.Write(padding)
		w.flush(message)
	default:
		log.Fatalf("unknown style %q", style)
	}
	return envelope(1, w.payload.Bytes())
}

func (w *writer) write(message []byte) {
	_, err := w.encoder.Write(message)
	must(err)
}

func (w *writer) flush(message []byte) {
	w.write(message)
	must(w.encoder.Flush())
}

// endFrame writes nothing unless a frame is open.
func (w *writer) endFrame() {
	must(w.encoder.Close())
	w.encoder.Reset(&w.payload)
}

func envelope(flag byte, payload []byte) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{flag}, uint32(len(payload))), payload...)
}
