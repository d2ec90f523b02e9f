from unittest.mock import patch

import grpc
from google.protobuf import json_format
from grpc._cython import cygrpc
from settings import COMPRESSORS, Method, channel_options


def make_calls(job):
    with grpc.insecure_channel(job["address"], channel_options(job), COMPRESSORS[job.get("compressor")]) as channel:
        return [make_call(channel, Method(job, call["method"]), call) for call in job["calls"]]


def make_call(channel, method, call):
    requests = [json_format.ParseDict(request, method.request()) for request in call["requests"]]
    invoke = getattr(channel, method.kind)(call["method"], method.write, method.reader(method.response))
    replies = []
    with never_compressing([method.write(requests[index]) for index in call.get("uncompressed", [])]):
        try:
            argument = iter(requests) if method.streams_requests else requests[0]
            result = invoke(argument, timeout=30, compression=COMPRESSORS[call.get("compressor")])
            for reply in result if method.streams_responses else [result]:
                replies.append(json_format.MessageToDict(reply))
        except grpc.RpcError as error:
            return {"code": error.code().value[0], "details": error.details(), "replies": replies}
    return {"code": 0, "details": "", "replies": replies}


def never_compressing(payloads):
    """The C core has a write flag for this, which grpcio gives its clients no way to set."""
    send = cygrpc.SendMessageOperation

    def send_flagged(payload, flags):
        return send(payload, cygrpc.WriteFlag.no_compress if payload in payloads else flags)

    return patch.object(cygrpc, "SendMessageOperation", send_flagged)
