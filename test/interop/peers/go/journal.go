package main

import (
	"fmt"
	"os"

	"google.golang.org/grpc"
)

// keepJournal gives the options of a server that writes the lines that journal.ts describes, unless path is empty.
func keepJournal(path string) []grpc.ServerOption {
	if path == "" {
		return nil
	}
	journal, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	must(err)
	intercept := func(service any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
		fmt.Fprintln(journal, "start")
		return handle(service, recordedStream{stream, journal})
	}
	return []grpc.ServerOption{grpc.StreamInterceptor(intercept)}
}

type recordedStream struct {
	grpc.ServerStream
	journal *os.File
}

func (s recordedStream) RecvMsg(message any) error {
	err := s.ServerStream.RecvMsg(message)
	if err == nil {
		fmt.Fprintln(s.journal, "note", message.(*note).Text)
	}
	return err
}
