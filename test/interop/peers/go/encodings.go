package main

import (
	"bytes"
	"io"
	"slices"

	"github.com/golang/protobuf/jsonpb"
	"github.com/golang/protobuf/proto"
	"github.com/golang/snappy"
	"github.com/klauspost/compress/zstd"
	"google.golang.org/grpc/encoding"
	_ "google.golang.org/grpc/encoding/gzip"
)

// registerEncodings adds to gzip, which its import registers and a job cannot disable.
func registerEncodings(j job) {
	encoding.RegisterCodec(jsonCodec{})
	for _, compressor := range []encoding.Compressor{
		snappyCompressor{},
		zstdCompressor{name: "zstd"},
		zstdCompressor{
			name:    "zstd-dict",
			writing: []zstd.EOption{zstd.WithEncoderDict(j.Dictionary)},
			reading: []zstd.DOption{zstd.WithDecoderDicts(j.Dictionary)},
		},
	} {
		if !slices.Contains(j.Disabled, compressor.Name()) {
			encoding.RegisterCompressor(compressor)
		}
	}
}

type jsonCodec struct{}

func (jsonCodec) Name() string { return "json" }

func (jsonCodec) Marshal(message any) ([]byte, error) {
	text, err := new(jsonpb.Marshaler).MarshalToString(message.(proto.Message))
	return []byte(text), err
}

func (jsonCodec) Unmarshal(text []byte, message any) error {
	return jsonpb.Unmarshal(bytes.NewReader(text), message.(proto.Message))
}

type snappyCompressor struct{}

func (snappyCompressor) Name() string { return "snappy" }

func (snappyCompressor) Compress(w io.Writer) (io.WriteCloser, error) {
	return snappy.NewBufferedWriter(w), nil
}

func (snappyCompressor) Decompress(r io.Reader) (io.Reader, error) {
	return snappy.NewReader(r), nil
}

// It streams, as Go's compressors do, so its large frames declare no size.
type zstdCompressor struct {
	name    string
	writing []zstd.EOption
	reading []zstd.DOption
}

func (c zstdCompressor) Name() string { return c.name }

func (c zstdCompressor) Compress(w io.Writer) (io.WriteCloser, error) {
	return zstd.NewWriter(w, c.writing...)
}

func (c zstdCompressor) Decompress(r io.Reader) (io.Reader, error) {
	return zstd.NewReader(r, c.reading...)
}
