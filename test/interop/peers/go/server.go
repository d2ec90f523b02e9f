package main

import (
	"io"
	"net"

	"github.com/golang/protobuf/proto"
	"google.golang.org/grpc"
)

// The protobuf library reads these tags by reflection, so nothing is generated.
type note struct {
	Text  string `protobuf:"bytes,1,opt,name=text,proto3" json:"text,omitempty"`
	Data  []byte `protobuf:"bytes,2,opt,name=data,proto3" json:"data,omitempty"`
	Count int32  `protobuf:"varint,3,opt,name=count,proto3" json:"count,omitempty"`
}

func (n *note) Reset()         { *n = note{} }
func (n *note) String() string { return proto.CompactTextString(n) }
func (*note) ProtoMessage()    {}

var methods = []grpc.StreamDesc{
	{StreamName: "Unary", Handler: echo},
	{StreamName: "Upload", Handler: upload, ClientStreams: true},
	{StreamName: "Download", Handler: download, ServerStreams: true},
	{StreamName: "Sync", Handler: echo, ClientStreams: true, ServerStreams: true},
}

func serve(j job) {
	listener, err := net.Listen("tcp", j.Address)
	must(err)
	server := grpc.NewServer(keepJournal(j.Journal)...)
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "test.Echo", Streams: methods}, nil)
	must(server.Serve(listener))
}

func echo(_ any, stream grpc.ServerStream) error {
	return receiveEach(stream, func(request *note) error { return stream.SendMsg(request) })
}

func upload(_ any, stream grpc.ServerStream) error {
	total := new(note)
	err := receiveEach(stream, func(request *note) error {
		total.Text += request.Text
		total.Count++
		return nil
	})
	if err != nil {
		return err
	}
	return stream.SendMsg(total)
}

func download(_ any, stream grpc.ServerStream) error {
	return receiveEach(stream, func(request *note) (err error) {
		for count := int32(0); count < request.Count && err == nil; count++ {
			err = stream.SendMsg(&note{request.Text, request.Data, count})
		}
		return err
	})
}

func receiveEach(stream grpc.Stream, handle func(*note) error) error {
	for {
		received := new(note)
		err := stream.RecvMsg(received)
		if err == io.EOF {
			return nil
		}
		if err == nil {
			err = handle(received)
		}
		if err != nil {
			return err
		}
	}
}
