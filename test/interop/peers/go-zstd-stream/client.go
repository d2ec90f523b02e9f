package main

import (
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"

	"golang.org/x/net/http2"
)

type call struct {
	Method   string
	Requests []note
}

type outcome struct {
	Code    int    `json:"code"`
	Details string `json:"details"`
	Replies []note `json:"replies"`
}

// note is a test.Note with no field but its text. An empty text makes an empty message.
type note struct {
	Text string `json:"text,omitempty"`
}

func (n note) marshal() []byte {
	if n.Text == "" {
		return nil
	}
	return append(binary.AppendUvarint([]byte{0x0a}, uint64(len(n.Text))), n.Text...)
}

func unmarshal(message []byte) note {
	if len(message) == 0 {
		return note{}
	}
	_, lengthBytes := binary.Uvarint(message[1:])
	return note{string(message[1+lengthBytes:])}
}

var cleartext = &http2.Transport{
	AllowHTTP: true,
	DialTLS:   func(network, address string, _ *tls.Config) (net.Conn, error) { return net.Dial(network, address) },
}

func makeCalls(j job) (outcomes []outcome) {
	for _, c := range j.Calls {
		outcomes = append(outcomes, pingPong(j.Address, c, newWriter(j.Writing)))
	}
	return outcomes
}

// pingPong sends each request only when the one before it has been answered.
func pingPong(address string, c call, requests *writer) outcome {
	body, sink := io.Pipe()
	answered := make(chan struct{}, len(c.Requests))
	go func() {
		defer sink.Close()
		for index, request := range c.Requests {
			if index > 0 {
				<-answered
			}
			// If the server has refused the call, its status says why.
			_, _ = sink.Write(requests.encode(request.marshal()))
		}
	}()

	request, err := http.NewRequest("POST", "http://"+address+c.Method, body)
	must(err)
	setHeaders(request.Header)
	request.Header.Set("te", "trailers")
	response, err := cleartext.RoundTrip(request)
	must(err)

	result := outcome{Replies: []note{}}
	must(readMessages(response.Body, func(message []byte) {
		result.Replies = append(result.Replies, unmarshal(message))
		answered <- struct{}{}
	}))
	trailers := response.Trailer
	if trailers == nil {
		trailers = response.Header
	}
	result.Code, err = strconv.Atoi(trailers.Get("grpc-status"))
	must(err)
	result.Details, err = url.PathUnescape(trailers.Get("grpc-message"))
	must(err)
	return result
}
