"""What a job says to both the client and the server."""

from base64 import b64decode

import grpc
from google.protobuf import descriptor_pb2, json_format, message_factory

COMPRESSORS = {
    None: None,
    "identity": grpc.Compression.NoCompression,
    "deflate": grpc.Compression.Deflate,
    "gzip": grpc.Compression.Gzip,
}


def channel_options(job):
    disabled = sum(1 << COMPRESSORS[name] for name in job.get("disabled", []))
    return [("grpc.compression_enabled_algorithms_bitset", 0b111 - disabled), ("grpc.enable_http_proxy", 0)]


class Method:
    """One method, built from the job's descriptors, so that no code is generated."""

    def __init__(self, job, path):
        files = [descriptor_pb2.FileDescriptorProto.FromString(b64decode(file)) for file in job["descriptors"]]
        classes = message_factory.GetMessages(files)
        declared = next(
            method
            for file in files
            for service in file.service
            for method in service.method
            if path == f"/{file.package}.{service.name}/{method.name}"
        )
        self.request = classes[declared.input_type.lstrip(".")]
        self.response = classes[declared.output_type.lstrip(".")]
        self.streams_requests = declared.client_streaming
        self.streams_responses = declared.server_streaming
        self.kind = "_".join("stream" if each else "unary" for each in (self.streams_requests, self.streams_responses))
        self._is_json = job.get("codec") == "json"

    def write(self, message):
        return json_format.MessageToJson(message).encode() if self._is_json else message.SerializeToString()

    def reader(self, message_class):
        if self._is_json:
            return lambda text: json_format.Parse(text, message_class())
        return message_class.FromString
