// What differs for grpc-go 1.33: it has no buffer pool, and its JSON library is jsonpb, which came before protojson.
package main

import (
	"bytes"

	"github.com/golang/protobuf/jsonpb"
	"github.com/golang/protobuf/proto"
	"google.golang.org/grpc"
)

var (
	releaseServerOptions []grpc.ServerOption
	releaseDialOptions   []grpc.DialOption
)

type jsonCodec struct{}

func (jsonCodec) Name() string { return "json" }

func (jsonCodec) Marshal(message interface{}) ([]byte, error) {
	var text bytes.Buffer
	err := (&jsonpb.Marshaler{}).Marshal(&text, message.(proto.Message))
	return text.Bytes(), err
}

func (jsonCodec) Unmarshal(text []byte, message interface{}) error {
	return jsonpb.Unmarshal(bytes.NewReader(text), message.(proto.Message))
}
