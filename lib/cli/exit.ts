/** The exit statuses. Scripts depend on these numbers. */
export const Exit = {
  Ok: 0,
  Failed: 1,
  Usage: 2,
  CannotLoad: 3,
  Unreachable: 4,
  Handshake: 5,
  Certificate: 6,
  Timeout: 7,
} as const;
export type Exit = (typeof Exit)[keyof typeof Exit];
