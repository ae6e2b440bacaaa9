// Usage: http2-ceiling.js PORT. It answers each gRPC call with the same allowed decision, and does nothing else.
import { createServer } from 'node:http2';

const REPLY = Buffer.from('000000001b0801121708011208088094ebdc03100318ff93ebdc03220308901c', 'hex');
const HEADERS = { ':status': 200, 'content-type': 'application/grpc' };

createServer()
  .on('stream', (stream) => {
    stream.on('error', () => {});
    stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' }));
    stream.resume().on('end', () => {
      if (!stream.closed) stream.respond(HEADERS, { waitForTrailers: true, sendDate: false });
      stream.end(REPLY);
    });
  })
  .listen(Number(process.argv[2]), '127.0.0.1');
