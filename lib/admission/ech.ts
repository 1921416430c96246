// Encrypted Client Hello on a socket. The addon fails a client whose offer is rejected, so no rule has a say in that.
import { type Connection, Option, Version } from '../core';
import { addon } from '../core/addon';
import { invalidValue, optional } from '../core/arguments';
import { checkEchKeys } from '../core/ech-store';
import type { Extras, ServerExtras } from './options';
import type { PeerError } from './rules';

/** @internal */
export const usesEch = ({ echKeys, echConfigList }: Extras): boolean => (echKeys ?? echConfigList) !== undefined;

/**
 * For a connection whose other settings are final.
 * @internal
 */
export function prepareEch(connection: Connection, { echKeys, echConfigList }: Extras): void {
  if (echKeys) connection.setEchstore(echKeys);
  if (!echConfigList) return;
  if ((connection.maxProtoVersion || Version.TlsV1_3) < Version.TlsV1_3 || connection.options & Option.NoTlsV1_3) {
    throw invalidValue('options.echConfigList', 'needs TLS 1.3, which the other options or the context rule out');
  }
  addon.ech.setConfigList(connection, echConfigList);
}

/**
 * Puts on a rejected client's error what it needs for another attempt.
 * @internal
 */
export function addRetryConfigs(error: PeerError, connection: Connection): void {
  const retryConfigList = error.code === 'ERR_TLS_ECH_REJECTED' && connection.echRetryConfig;
  if (retryConfigList) Object.assign(error, { retryConfigList });
}

/**
 * Checks the keys among the options of a reload, and gives the step that hands them to new connections, which cannot
 * fail. A server that is given none keeps its own.
 * @internal
 */
export function prepareEchRotation(extras: Extras, options: Pick<ServerExtras, 'echKeys'>): () => void {
  const next = optional(options.echKeys, 'options.echKeys', checkEchKeys);
  return () => {
    if (!next) return;
    // Each connection has its own copy.
    extras.echKeys?.close();
    extras.echKeys = next;
  };
}
