package main

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

type call struct {
	Method   string
	Requests []*note
}

type outcome struct {
	Code    int     `json:"code"`
	Details string  `json:"details"`
	Replies []*note `json:"replies"`
}

func makeCalls(j job) []outcome {
	connection, err := grpc.NewClient(j.Address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	must(err)
	defer connection.Close()
	options := []grpc.CallOption{grpc.CallContentSubtype(j.Codec), grpc.UseCompressor(j.Compressor)}
	var outcomes []outcome
	for _, c := range j.Calls {
		replies, err := makeCall(connection, c, options)
		result := status.Convert(err)
		outcomes = append(outcomes, outcome{int(result.Code()), result.Message(), replies})
	}
	return outcomes
}

func makeCall(connection *grpc.ClientConn, c call, options []grpc.CallOption) ([]*note, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	replies := []*note{}
	stream, err := connection.NewStream(ctx, describe(c.Method), c.Method, options...)
	if err != nil {
		return replies, err
	}
	go func() {
		for _, request := range c.Requests {
			// A send that fails shows in the call's status.
			if stream.SendMsg(request) != nil {
				return
			}
		}
		stream.CloseSend()
	}()
	err = receiveEach(stream, func(reply *note) error {
		replies = append(replies, reply)
		return nil
	})
	return replies, err
}

func describe(path string) *grpc.StreamDesc {
	for _, method := range methods {
		if path == "/test.Echo/"+method.StreamName {
			return &method
		}
	}
	panic("no method " + path)
}
