import static java.nio.file.StandardOpenOption.APPEND;

import com.google.protobuf.ByteString;
import com.google.protobuf.UnknownFieldSet;
import io.grpc.MethodDescriptor;
import io.grpc.MethodDescriptor.MethodType;
import io.grpc.ServerServiceDefinition;
import io.grpc.netty.NettyServerBuilder;
import io.grpc.stub.ServerCalls;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;

/** A grpc-java server for the service in test/support/echo.proto. Its arguments are a host, a port and a journal. */
public final class EchoServer {
  private static Path journal;

  public static void main(String[] args) throws Exception {
    journal = Path.of(args[2]);
    var service = ServerServiceDefinition.builder("test.Echo")
        .addMethod(method("Unary", MethodType.UNARY), ServerCalls.asyncUnaryCall(EchoServer::unary))
        .addMethod(method("Upload", MethodType.CLIENT_STREAMING), ServerCalls.asyncClientStreamingCall(EchoServer::upload))
        .addMethod(method("Download", MethodType.SERVER_STREAMING), ServerCalls.asyncServerStreamingCall(EchoServer::download))
        .addMethod(method("Sync", MethodType.BIDI_STREAMING), ServerCalls.asyncBidiStreamingCall(EchoServer::sync))
        .build();
    var address = new InetSocketAddress(args[0], Integer.parseInt(args[1]));
    NettyServerBuilder.forAddress(address).addService(service).build().start().awaitTermination();
  }

  private static void unary(Note request, StreamObserver<Note> replies) {
    record("start", "note " + request.text());
    replies.onNext(request);
    replies.onCompleted();
  }

  private static StreamObserver<Note> upload(StreamObserver<Note> replies) {
    var texts = new ArrayList<String>();
    return receive(request -> texts.add(request.text()), () -> {
      replies.onNext(new Note(String.join("", texts), ByteString.EMPTY, texts.size()));
      replies.onCompleted();
    });
  }

  private static void download(Note request, StreamObserver<Note> replies) {
    record("start", "note " + request.text());
    for (int count = 0; count < request.count(); count++) replies.onNext(new Note(request.text(), request.data(), count));
    replies.onCompleted();
  }

  private static StreamObserver<Note> sync(StreamObserver<Note> replies) {
    return receive(replies::onNext, replies::onCompleted);
  }

  private static StreamObserver<Note> receive(Consumer<Note> onRequest, Runnable onEnd) {
    record("start");
    return new StreamObserver<>() {
      @Override
      public void onNext(Note request) {
        record("note " + request.text());
        onRequest.accept(request);
      }

      @Override
      public void onError(Throwable cancellation) {}

      @Override
      public void onCompleted() {
        onEnd.run();
      }
    };
  }

  /** journal.ts describes the lines. */
  private static void record(String... lines) {
    try {
      Files.write(journal, List.of(lines), APPEND);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  private static MethodDescriptor<Note, Note> method(String name, MethodType type) {
    var marshaller = new NoteMarshaller();
    return MethodDescriptor.newBuilder(marshaller, marshaller).setFullMethodName("test.Echo/" + name).setType(type).build();
  }

  private record Note(String text, ByteString data, int count) {}

  /** Reads and writes the fields by number, so that no code is generated. */
  private static final class NoteMarshaller implements MethodDescriptor.Marshaller<Note> {
    @Override
    public InputStream stream(Note note) {
      return UnknownFieldSet.newBuilder()
          .mergeLengthDelimitedField(1, ByteString.copyFromUtf8(note.text()))
          .mergeLengthDelimitedField(2, note.data())
          .mergeVarintField(3, note.count())
          .build().toByteString().newInput();
    }

    @Override
    public Note parse(InputStream input) {
      try {
        var fields = UnknownFieldSet.parseFrom(input);
        return new Note(
            last(fields.getField(1).getLengthDelimitedList(), ByteString.EMPTY).toStringUtf8(),
            last(fields.getField(2).getLengthDelimitedList(), ByteString.EMPTY),
            last(fields.getField(3).getVarintList(), 0L).intValue());
      } catch (IOException error) {
        throw new UncheckedIOException(error);
      }
    }

    private static <T> T last(List<T> values, T absent) {
      return values.isEmpty() ? absent : values.get(values.size() - 1);
    }
  }
}
