package main

import (
	"bytes"
	"io"
	"os"
	"sync"

	"github.com/klauspost/compress/zstd"
	"google.golang.org/grpc/encoding"
)

// registerZstd registers the compressor called name, if that is zstd or zstd-dict.
func registerZstd(name string) {
	encoderOptions := []zstd.EOption{zstd.WithEncoderCRC(false)}
	var decoderOptions []zstd.DOption
	if name == "zstd-dict" {
		dictionary, err := os.ReadFile("dictionary")
		check(err)
		encoderOptions = append(encoderOptions, zstd.WithEncoderDict(dictionary))
		decoderOptions = append(decoderOptions, zstd.WithDecoderDicts(dictionary))
	} else if name != "zstd" {
		return
	}
	encoder, err := zstd.NewWriter(nil, encoderOptions...)
	check(err)
	decoder, err := zstd.NewReader(nil, decoderOptions...)
	check(err)
	encoding.RegisterCompressor(zstdCompressor{name, encoder, decoder})
}

// zstdCompressor works on whole messages with one shared encoder and decoder, which is that library's fast path.
type zstdCompressor struct {
	name    string
	encoder *zstd.Encoder
	decoder *zstd.Decoder
}

func (c zstdCompressor) Name() string { return c.name }

func (c zstdCompressor) Compress(out io.Writer) (io.WriteCloser, error) {
	return &zstdWriter{newScratch(), c.encoder, out}, nil
}

func (c zstdCompressor) Decompress(in io.Reader) (io.Reader, error) {
	s := newScratch()
	_, err := io.Copy(&s.input, in)
	if err == nil {
		s.output, err = c.decoder.DecodeAll(s.input.Bytes(), s.output)
	}
	return &zstdReader{s, s.output}, err
}

// scratch holds the buffers of one message, which later messages use again.
type scratch struct {
	input  bytes.Buffer
	output []byte
}

var scratches = sync.Pool{New: func() interface{} { return &scratch{} }}

func newScratch() *scratch {
	s := scratches.Get().(*scratch)
	s.input.Reset()
	s.output = s.output[:0]
	return s
}

type zstdWriter struct {
	*scratch
	encoder *zstd.Encoder
	out     io.Writer
}

func (w *zstdWriter) Write(plain []byte) (int, error) { return w.input.Write(plain) }

func (w *zstdWriter) Close() error {
	defer scratches.Put(w.scratch)
	w.output = w.encoder.EncodeAll(w.input.Bytes(), w.output)
	_, err := w.out.Write(w.output)
	return err
}

type zstdReader struct {
	*scratch
	unread []byte
}

func (r *zstdReader) Read(into []byte) (int, error) {
	copied := copy(into, r.unread)
	if r.unread = r.unread[copied:]; len(r.unread) > 0 {
		return copied, nil
	}
	if r.scratch != nil {
		scratches.Put(r.scratch)
		r.scratch = nil
	}
	return copied, io.EOF
}
