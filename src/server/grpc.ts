import { ThrottrError } from '../base/errors.js';
import type { Settings } from '../config/options.js';
import type { GrpcParts, GrpcPort } from '../grpc/grpc-port.js';
import { openServer } from '../streams/node-listener.js';
import { portError } from './listen.js';

export function checkGrpcOptions({ grpcPort, envoyConfig }: Settings): void {
  if ((grpcPort === undefined) === (envoyConfig === undefined)) return;
  throw new ThrottrError(
    'ERR_INVALID_OPTION',
    grpcPort === undefined
      ? '--envoy-config needs --grpc-port, on which Envoy asks for decisions.'
      : '--grpc-port needs --envoy-config, which gives the limits that it serves.',
  );
}

export async function openGrpcPort(host: string, port: number, parts: GrpcParts): Promise<GrpcPort> {
  // Loaded late, so that other servers pay for neither HTTP/2 nor protobuf.
  const { GrpcPort } = await import('../grpc/grpc-port.js');
  const listener = await openServer({ host, port }).catch((cause: unknown) => {
    throw portError(cause, host, port, '--grpc-port');
  });
  return new GrpcPort(listener, parts);
}
