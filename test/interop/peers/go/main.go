// A grpc-go peer for the service in test/support/echo.proto. peer.ts describes how it is driven.
package main

import (
	"encoding/json"
	"log"
	"os"
)

type job struct {
	// A zstd dictionary, registered under "zstd-dict".
	Dictionary []byte
	Address    string
	Codec      string
	Compressor string
	Disabled   []string
	Journal    string
	Calls      []call
}

func main() {
	var j job
	must(json.NewDecoder(os.Stdin).Decode(&j))
	registerEncodings(j)
	if os.Args[1] == "serve" {
		serve(j)
	} else {
		must(json.NewEncoder(os.Stdout).Encode(makeCalls(j)))
	}
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
