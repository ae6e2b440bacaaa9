/** The numbers of the gRPC statuses with which a call can fail here. */
export const STATUS_CODES = {
  INVALID_ARGUMENT: 3,
  DEADLINE_EXCEEDED: 4,
  NOT_FOUND: 5,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  UNAUTHENTICATED: 16,
} as const;

export interface CallFailure {
  readonly status: keyof typeof STATUS_CODES;
  readonly message: string;
}

const MAX_TEXT_BYTES = 1024;

/** The value of `grpc-message`, which is UTF-8 with percent escapes. */
export function escapeMessage(message: string): string {
  return Buffer.from(message)
    .toString('latin1', 0, MAX_TEXT_BYTES)
    .replace(/[^ -$&-~]|^ | $/g, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`);
}
