// A peer for zstd-stream that follows docs/wire.md and shares no code with the package. It stands on plain HTTP/2,
// since grpc-go gives a compressor no state for a call. peer.ts describes how it is driven.
package main

import (
	"encoding/json"
	"log"
	"net/http"
	"os"
)

const encoding = "zstd-stream"

type job struct {
	Writing writing
	Address string
	Calls   []call
}

func main() {
	var j job
	must(json.NewDecoder(os.Stdin).Decode(&j))
	if os.Args[1] == "serve" {
		serve(j.Address, j.Writing)
	} else {
		must(json.NewEncoder(os.Stdout).Encode(makeCalls(j)))
	}
}

func setHeaders(header http.Header) {
	header.Set("content-type", "application/grpc")
	header.Set("grpc-encoding", encoding)
	header.Set("grpc-accept-encoding", encoding)
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
