"""A peer on gRPC's C core, through grpcio. peer.ts describes how it is driven."""

import json
import sys

from client import make_calls
from server import serve

job = json.load(sys.stdin)
if sys.argv[1] == "serve":
    serve(job)
else:
    json.dump(make_calls(job), sys.stdout)
