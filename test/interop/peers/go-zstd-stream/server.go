package main

import (
	"net/http"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/h2c"
)

// serve echoes each request at once, whatever the method.
func serve(address string, settings writing) {
	echo := func(response http.ResponseWriter, request *http.Request) {
		setHeaders(response.Header())
		replies := newWriter(settings)
		err := readMessages(request.Body, func(message []byte) {
			// If the client has gone, the next read fails too.
			_, _ = response.Write(replies.encode(message))
			response.(http.Flusher).Flush()
		})
		status := "0"
		if err != nil {
			status = "13"
			response.Header().Set(http.TrailerPrefix+"grpc-message", err.Error())
		}
		response.Header().Set(http.TrailerPrefix+"grpc-status", status)
	}
	must(http.ListenAndServe(address, h2c.NewHandler(http.HandlerFunc(echo), &http2.Server{})))
}
