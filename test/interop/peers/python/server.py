"""Serves test.Echo, and what grpcio can of grpc.testing.TestService: it is not told how a request arrived."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import grpc
from settings import COMPRESSORS, Method, channel_options


def unary(_response, request, _context):
    return request


def upload(response, requests, _context):
    texts = [request.text for request in requests]
    return response(text="".join(texts), count=len(texts))


def download(response, request, _context):
    return (response(text=request.text, data=request.data, count=count) for count in range(request.count))


def sync(_response, requests, _context):
    yield from requests


def unary_call(response, request, context):
    context.set_compression(COMPRESSORS["gzip" if request.response_compressed.value else "identity"])
    return response(payload={"body": bytes(request.response_size)})


def streaming_input_call(response, requests, _context):
    return response(aggregated_payload_size=sum(len(request.payload.body) for request in requests))


def streaming_output_call(response, request, context):
    context.set_compression(grpc.Compression.Gzip)
    for wanted in request.response_parameters:
        if not wanted.compressed.value:
            context.disable_next_message_compression()
        yield response(payload={"body": bytes(wanted.size)})


HANDLERS = {
    "/test.Echo/Unary": unary,
    "/test.Echo/Upload": upload,
    "/test.Echo/Download": download,
    "/test.Echo/Sync": sync,
    "/grpc.testing.TestService/UnaryCall": unary_call,
    "/grpc.testing.TestService/StreamingInputCall": streaming_input_call,
    "/grpc.testing.TestService/StreamingOutputCall": streaming_output_call,
}


def with_journal(path, method, behave):
    """journal.ts describes the lines."""

    def record(line):
        with open(path, "a", encoding="utf-8") as journal:
            print(line, file=journal)

    def recorded(request):
        record(f"note {request.text}")
        return request

    def handle(argument, context):
        record("start")
        return behave(map(recorded, argument) if method.streams_requests else recorded(argument), context)

    return handle


class Router(grpc.GenericRpcHandler):
    def __init__(self, job):
        self._job = job

    def service(self, details):
        method = Method(self._job, details.method)
        make_handler = getattr(grpc, f"{method.kind}_rpc_method_handler")
        behave = partial(HANDLERS[details.method], method.response)
        if "journal" in self._job:
            behave = with_journal(self._job["journal"], method, behave)
        return make_handler(behave, method.reader(method.request), method.write)


def serve(job):
    compression = COMPRESSORS[job.get("compressor")]
    server = grpc.server(ThreadPoolExecutor(4), [Router(job)], options=channel_options(job), compression=compression)
    server.add_insecure_port(job["address"])
    server.start()
    server.wait_for_termination()
