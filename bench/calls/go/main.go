// The grpc-go peer of the benchmark. It speaks the line protocol of peer.js.
package main

import (
	"context"
	"encoding/json"
	"io"
	"log"
	"net"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/encoding"
	_ "google.golang.org/grpc/encoding/gzip"
	"google.golang.org/protobuf/proto"
)

const (
	windowBytes = 1 << 20 // As in inputs.js.
	bufferBytes = 256 << 10
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

var corpora sync.Map

// cycle returns a function, safe for concurrent use, that goes round a corpus and gives nil once the order is met.
func cycle(order *Order) func() *Payload {
	name := order.Corpus
	loaded, found := corpora.Load(name)
	if !found {
		text, err := os.ReadFile(name + ".json")
		check(err)
		var marshalled [][]byte
		check(json.Unmarshal(text, &marshalled))
		messages := make([]*Payload, len(marshalled))
		for i := range messages {
			messages[i] = &Payload{}
			check(proto.Unmarshal(marshalled[i], messages[i]))
		}
		loaded, _ = corpora.LoadOrStore(name, messages)
	}
	messages := loaded.([]*Payload)
	end := time.Now().Add(time.Duration(order.Millis) * time.Millisecond)
	var taken int64
	return func() *Payload {
		i := int(atomic.AddInt64(&taken, 1)) - 1
		if order.Once && i >= len(messages) || !order.Once && time.Now().After(end) {
			return nil
		}
		return messages[i%len(messages)]
	}
}

func sendAll(stream grpc.Stream, next func() *Payload) {
	for message := next(); message != nil; message = next() {
		check(stream.SendMsg(message))
	}
}

func count(stream grpc.Stream) (total int32) {
	for {
		err := stream.RecvMsg(&Payload{})
		if err == io.EOF {
			return total
		}
		check(err)
		total++
	}
}

var service = grpc.ServiceDesc{
	ServiceName: "bench.Bench",
	Methods: []grpc.MethodDesc{{
		MethodName: "Echo",
		Handler: func(_ interface{}, _ context.Context, read func(interface{}) error, _ grpc.UnaryServerInterceptor) (interface{}, error) {
			message := &Payload{}
			return message, read(message)
		},
	}},
	Streams: []grpc.StreamDesc{{
		StreamName:    "Upload",
		ClientStreams: true,
		Handler: func(_ interface{}, stream grpc.ServerStream) error {
			return stream.SendMsg(&Summary{Count: count(stream)})
		},
	}, {
		StreamName:    "Download",
		ServerStreams: true,
		Handler: func(_ interface{}, stream grpc.ServerStream) error {
			order := &Order{}
			check(stream.RecvMsg(order))
			sendAll(stream, cycle(order))
			return nil
		},
	}},
}

type work struct {
	Step, Kind, Address, Codec, Compressor, Corpus string
	Millis, Concurrency                            int32
	Once                                           bool
}

func (w work) order() *Order {
	return &Order{Corpus: w.Corpus, Millis: w.Millis, Once: w.Once}
}

func perform(connection *grpc.ClientConn, w work, next func() *Payload) (messages int32) {
	ctx := context.Background()
	var options []grpc.CallOption
	if w.Compressor != "identity" {
		options = append(options, grpc.UseCompressor(w.Compressor))
	}
	if w.Codec != "proto" {
		options = append(options, grpc.CallContentSubtype(w.Codec))
	}
	switch w.Kind {
	case "upload":
		stream, err := connection.NewStream(ctx, &service.Streams[0], "/bench.Bench/Upload", options...)
		check(err)
		sendAll(stream, next)
		check(stream.CloseSend())
		summary := &Summary{}
		check(stream.RecvMsg(summary))
		return summary.Count
	case "download":
		stream, err := connection.NewStream(ctx, &service.Streams[1], "/bench.Bench/Download", options...)
		check(err)
		check(stream.SendMsg(w.order()))
		return count(stream)
	}
	var callers sync.WaitGroup
	for i := int32(0); i < w.Concurrency; i++ {
		callers.Add(1)
		go func() {
			defer callers.Done()
			for message := next(); message != nil; message = next() {
				check(connection.Invoke(ctx, "/bench.Bench/Echo", message, &Payload{}, options...))
				atomic.AddInt32(&messages, 1)
			}
		}()
	}
	callers.Wait()
	return messages
}

func serve() (port int) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	server := grpc.NewServer(
		grpc.InitialWindowSize(windowBytes),
		grpc.InitialConnWindowSize(windowBytes),
		grpc.ReadBufferSize(bufferBytes),
		grpc.WriteBufferSize(bufferBytes),
		grpc.NumStreamWorkers(uint32(runtime.NumCPU())),
	)
	server.RegisterService(&service, nil)
	go server.Serve(listener)
	return listener.Addr().(*net.TCPAddr).Port
}

func dial(address string) *grpc.ClientConn {
	connection, err := grpc.NewClient(address,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDisableRetry(),
		grpc.WithInitialWindowSize(windowBytes),
		grpc.WithInitialConnWindowSize(windowBytes),
		grpc.WithReadBufferSize(bufferBytes),
		grpc.WithWriteBufferSize(bufferBytes),
	)
	check(err)
	return connection
}

// cpuMicros is the CPU time of all threads of this process.
func cpuMicros() int64 {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return (usage.Utime.Nano() + usage.Stime.Nano()) / 1000
}

func main() {
	// The heap is so small that the default of 100 would collect many times in each turn.
	debug.SetGCPercent(800)
	encoding.RegisterCodec(jsonCodec{})

	type answer = map[string]interface{}
	input, output := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	check(output.Encode(answer{"version": grpc.Version + " on Go " + strings.TrimPrefix(runtime.Version(), "go")}))
	connections := map[string]*grpc.ClientConn{}
	for w := (work{}); input.Decode(&w) == nil; w = (work{}) {
		result := answer{}
		switch w.Step {
		case "load":
			cycle(w.order())
			registerZstd(w.Compressor)
		case "serve":
			result["port"] = serve()
		case "call":
			if connections[w.Address] == nil {
				connections[w.Address] = dial(w.Address)
			}
			start := time.Now()
			result["messages"] = perform(connections[w.Address], w, cycle(w.order()))
			result["seconds"] = time.Since(start).Seconds()
		}
		result["cpuMicros"] = cpuMicros()
		check(output.Encode(result))
	}
}
