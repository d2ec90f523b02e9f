// What differs for grpc-go 1.64: it can pool its receive buffers, and its JSON library is protojson.
package main

import (
	"google.golang.org/grpc"
	"google.golang.org/grpc/experimental"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

var (
	releaseServerOptions = []grpc.ServerOption{experimental.RecvBufferPool(grpc.NewSharedBufferPool())}
	releaseDialOptions   = []grpc.DialOption{experimental.WithRecvBufferPool(grpc.NewSharedBufferPool())}
)

type jsonCodec struct{}

func (jsonCodec) Name() string { return "json" }

func (jsonCodec) Marshal(message interface{}) ([]byte, error) {
	return protojson.Marshal(message.(proto.Message))
}

func (jsonCodec) Unmarshal(text []byte, message interface{}) error {
	return protojson.Unmarshal(text, message.(proto.Message))
}
