package main

import (
	"bytes"
	"encoding/binary"
	"io"

	"github.com/klauspost/compress/zstd"
)

const maxWindowBytes = 1 << 20

// readMessages reads one direction of a call, and delivers each message before it reads any of the next.
func readMessages(body io.Reader, deliver func(message []byte)) error {
	source := &payloads{body: body, deliver: deliver}
	// With a concurrency of 1, the decoder writes out each block before it asks for more input.
	decoder, err := zstd.NewReader(source, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindowBytes))
	must(err)
	defer decoder.Close()
	_, err = decoder.WriteTo(&source.output)
	if source.ended {
		// The last frame may be unfinished, which the decoder reports as an error.
		return nil
	}
	return err
}

// payloads joins the flag-1 payloads into one zstd stream. A payload does not state its message's length, so the
// message is whatever the decoder has written by the time that it asks for more than the payload.
type payloads struct {
	body    io.Reader
	deliver func(message []byte)
	// The unread part of the current payload, or nil between payloads.
	input  *bytes.Reader
	output bytes.Buffer
	ended  bool
}

func (p *payloads) Read(into []byte) (int, error) {
	for p.input == nil || p.input.Len() == 0 {
		if p.input != nil {
			p.deliver(p.output.Bytes())
			p.output.Reset()
			p.input = nil
		}
		flag, payload, err := readEnvelope(p.body)
		if err != nil {
			p.ended = err == io.EOF
			return 0, err
		}
		if flag == 0 {
			p.deliver(payload)
		} else {
			p.input = bytes.NewReader(payload)
		}
	}
	return p.input.Read(into)
}

// readEnvelope returns io.EOF only between two messages.
func readEnvelope(body io.Reader) (flag byte, payload []byte, err error) {
	var header [5]byte
	if _, err = io.ReadFull(body, header[:]); err != nil {
		return 0, nil, err
	}
	payload = make([]byte, binary.BigEndian.Uint32(header[1:]))
	if _, err = io.ReadFull(body, payload); err == io.EOF {
		err = io.ErrUnexpectedEOF
	}
	return header[0], payload, err
}
