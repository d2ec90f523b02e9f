// The grpc-go peer of the benchmark. It speaks the line protocol of peer.js.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/golang/protobuf/proto"
	"github.com/klauspost/compress/zstd"
	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	_ "google.golang.org/grpc/encoding/gzip"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// zstdCompressor works on whole messages with one shared encoder and decoder, which is that library's fast path.
type zstdCompressor struct {
	encoder *zstd.Encoder
	decoder *zstd.Decoder
}

type zstdWriter struct {
	bytes.Buffer
	encoder *zstd.Encoder
	out     io.Writer
}

func (w *zstdWriter) Close() error {
	_, err := w.out.Write(w.encoder.EncodeAll(w.Bytes(), nil))
	return err
}

func (c zstdCompressor) Name() string { return "zstd" }

func (c zstdCompressor) Compress(out io.Writer) (io.WriteCloser, error) {
	return &zstdWriter{encoder: c.encoder, out: out}, nil
}

func (c zstdCompressor) Decompress(in io.Reader) (io.Reader, error) {
	var compressed bytes.Buffer
	if _, err := io.Copy(&compressed, in); err != nil {
		return nil, err
	}
	plain, err := c.decoder.DecodeAll(compressed.Bytes(), nil)
	return bytes.NewReader(plain), err
}

var corpora sync.Map

// cycle returns a function, safe for concurrent use, that goes round a corpus and gives nil once the time is up.
func cycle(name string, millis int32) func() *Payload {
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
	end := time.Now().Add(time.Duration(millis) * time.Millisecond)
	var taken int64
	return func() *Payload {
		if time.Now().After(end) {
			return nil
		}
		return messages[int(atomic.AddInt64(&taken, 1))%len(messages)]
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
			sendAll(stream, cycle(order.Corpus, order.Millis))
			return nil
		},
	}},
}

type work struct {
	Kind, Address, Compressor, Corpus string
	Millis, Concurrency               int32
}

func perform(connection *grpc.ClientConn, w work, next func() *Payload) (messages int32) {
	ctx, compressor := context.Background(), grpc.UseCompressor(w.Compressor)
	switch w.Kind {
	case "upload":
		stream, err := connection.NewStream(ctx, &service.Streams[0], "/bench.Bench/Upload", compressor)
		check(err)
		sendAll(stream, next)
		check(stream.CloseSend())
		summary := &Summary{}
		check(stream.RecvMsg(summary))
		return summary.Count
	case "download":
		stream, err := connection.NewStream(ctx, &service.Streams[1], "/bench.Bench/Download", compressor)
		check(err)
		check(stream.SendMsg(&Order{Corpus: w.Corpus, Millis: w.Millis}))
		return count(stream)
	}
	var callers sync.WaitGroup
	for i := int32(0); i < w.Concurrency; i++ {
		callers.Add(1)
		go func() {
			defer callers.Done()
			for message := next(); message != nil; message = next() {
				check(connection.Invoke(ctx, "/bench.Bench/Echo", message, &Payload{}, compressor))
				atomic.AddInt32(&messages, 1)
			}
		}()
	}
	callers.Wait()
	return messages
}

func main() {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderCRC(false))
	check(err)
	decoder, err := zstd.NewReader(nil)
	check(err)
	encoding.RegisterCompressor(zstdCompressor{encoder, decoder})

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	server := grpc.NewServer()
	server.RegisterService(&service, nil)
	go server.Serve(listener)

	input, output := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	check(output.Encode(map[string]int{"port": listener.Addr().(*net.TCPAddr).Port}))
	connections := map[string]*grpc.ClientConn{}
	for w := (work{}); input.Decode(&w) == nil; w = (work{}) {
		result := map[string]float64{}
		if w.Kind != "" {
			if connections[w.Address] == nil {
				connections[w.Address], err = grpc.Dial(w.Address, grpc.WithInsecure())
				check(err)
			}
			next := cycle(w.Corpus, w.Millis)
			start := time.Now()
			result["messages"] = float64(perform(connections[w.Address], w, next))
			result["seconds"] = time.Since(start).Seconds()
		}
		check(output.Encode(result))
	}
}
