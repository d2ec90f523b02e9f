"""An echo server on grpclib, which has no compression and never looks at grpc-encoding."""

import asyncio
import sys

from grpclib.const import Cardinality, Handler
from grpclib.encoding.base import CodecBase
from grpclib.server import Server


class Bytes(CodecBase):
    __content_subtype__ = "proto"

    def encode(self, message, message_type):
        return message

    def decode(self, data, message_type):
        return data


class Echo:
    async def echo(self, stream):
        await stream.send_initial_metadata()
        async for message in stream:
            await stream.send_message(message)

    def __mapping__(self):
        return {
            "/test.Echo/Unary": Handler(self.echo, Cardinality.UNARY_UNARY, bytes, bytes),
            "/test.Echo/Sync": Handler(self.echo, Cardinality.STREAM_STREAM, bytes, bytes),
        }


async def main():
    host, port = sys.argv[1].split(":")
    server = Server([Echo()], codec=Bytes())
    await server.start(host, int(port))
    await server.wait_closed()


asyncio.run(main())
