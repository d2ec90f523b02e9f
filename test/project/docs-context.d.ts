/** What the snippets of the manual take for granted, besides the package's own exports. */

import type * as grpcJs from "@grpc/grpc-js";
import type * as nice from "nice-grpc";
import type { Observable } from "rxjs";

interface Batch {
  quakes: object[];
}
type Done = (error: grpcJs.ServiceError | null, reply?: Batch) => void;
type Method = grpcJs.MethodDefinition<Batch, Batch>;
type Unary = ((request: Batch, done: Done) => grpcJs.ClientUnaryCall) &
  ((request: Batch, options: grpcJs.CallOptions, done: Done) => grpcJs.ClientUnaryCall);

/** As ts-proto generates it for grpc-js. */
interface Client {
  get: Unary;
  echo: Unary;
  upload(options: grpcJs.CallOptions, done: Done): grpcJs.ClientWritableStream<Batch>;
}

/** As ts-proto generates it for nice-grpc. */
interface GenericType {
  encode(message: Batch): { finish(): Uint8Array };
  decode(bytes: Uint8Array): Batch;
  fromPartial(message: Batch): Batch;
}

declare module "@grpc/grpc-js" {
  /** What proto-loader-gen-types would say of the quick start's package. */
  interface GrpcObject {
    demo: { Greeter: grpcJs.ServiceClientConstructor };
  }
}

declare global {
  const grpc: typeof grpcJs;
  const once: typeof import("node:events").once;
  const path: typeof import("node:path");
  const esbuild: typeof import("esbuild");
  const log: Console;

  const address: string;
  const options: grpcJs.ChannelOptions;
  const baseUrl: string;
  const credentials: grpcJs.ChannelCredentials;
  const definition: import("grpc-encoding/codecs/proto").PackageDefinition;
  const dictionaries: import("grpc-encoding/compressors/zstd-dict").DictionaryStore;
  const bytes: Uint8Array;
  const samples: Uint8Array[];
  const signal: AbortSignal;
  const isOurOwnService: (call: import("grpc-encoding/grpc-js").ServedCall) => boolean;
  const verifiedTenant: (metadata: import("grpc-encoding").CallMetadata) => string;

  const request: Batch;
  const batch: Batch;
  const batches: Batch[];
  const done: Done;
  const client: Client;
  const subscribers: grpcJs.ServerWritableStream<Batch, Batch>[];
  const QuakesClient: new (
    address: string,
    credentials: grpcJs.ChannelCredentials,
    options: grpcJs.ClientOptions,
  ) => Client;
  const QuakesService: Record<"echo" | "download", Method>;

  const uploads: Observable<Batch>;
  const quakes: {
    echo(request: Batch, metadata: grpcJs.Metadata, options: grpcJs.CallOptions): Observable<Batch>;
    sync(requests: Observable<Batch>, metadata: grpcJs.Metadata): Observable<Batch>;
  };

  const channel: nice.Channel;
  const logging: nice.ServerMiddleware;
  const retries: nice.ClientMiddleware;
  const QuakesDefinition: {
    name: "Quakes";
    fullName: "usgs.Quakes";
    methods: {
      echo: {
        name: "Echo";
        requestType: GenericType;
        requestStream: false;
        responseType: GenericType;
        responseStream: false;
        options: Record<string, never>;
      };
    };
  };

  const routes: (router: import("@connectrpc/connect").ConnectRouter) => void;
  const QuakeSchema: typeof import("@bufbuild/protobuf/wkt").EmptySchema;
  const Quakes: import("@bufbuild/protobuf/codegenv2").GenService<{
    echo: { methodKind: "unary"; input: typeof QuakeSchema; output: typeof QuakeSchema };
  }>;
}
