// OpenSSL's words for verify errors and alerts.
import { addon } from './addon';
import { checkInteger } from './arguments';

const { constants } = addon;

/**
 * Describes a `VerifyError`.
 * @c X509_verify_cert_error_string
 */
export function verifyCertErrorString(error: number): string {
  return constants.verifyErrorString(checkInteger(error, 'error'));
}

/**
 * `W` or `F`, for the `ret` of an info callback's alert.
 * @c SSL_alert_type_string
 */
export function alertTypeString(value: number): string {
  return constants.alertTypeString(checkInteger(value, 'value'));
}

/**
 * `warning` or `fatal`, for the `ret` of an info callback's alert.
 * @c SSL_alert_type_string_long
 */
export function alertTypeStringLong(value: number): string {
  return constants.alertTypeStringLong(checkInteger(value, 'value'));
}

/**
 * Describes an `Alert`, or the `ret` of an info callback's alert.
 * @c SSL_alert_desc_string_long
 */
export function alertDescStringLong(value: number): string {
  return constants.alertDescStringLong(checkInteger(value, 'value'));
}

/** A `VerifyError` as an error code, such as `CERT_HAS_EXPIRED`. */
export function verifyErrorCode(error: number): string {
  const prefix = 'X509_V_ERR_';
  const match = Object.entries(constants.numbers).find(([name, value]) => value === error && name.startsWith(prefix));
  return match?.[0].slice(prefix.length) ?? 'UNSPECIFIED';
}
