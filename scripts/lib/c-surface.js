// The C functions that must be reachable from TypeScript, by area. docs/c-map.md has one section for each area.
'use strict';

// `SSL[_CTX]_x` stands for SSL_CTX_x and SSL_x.
const AREAS = {
  'Life cycle': 'SSL_CTX_new SSL_CTX_free SSL_new SSL_clear SSL_get_SSL_CTX SSL_CTX_set_ssl_version SSL_set_ssl_method',
  Passphrase: 'SSL_CTX_set_default_passwd_cb SSL_CTX_set_default_passwd_cb_userdata',
  Certificates: `SSL[_CTX]_use_certificate SSL[_CTX]_use_certificate_ASN1 SSL[_CTX]_use_certificate_file
    SSL_CTX_use_certificate_chain_file SSL_CTX_add_extra_chain_cert SSL_CTX_set_client_cert_cb`,
  Keys: `SSL[_CTX]_use_PrivateKey SSL[_CTX]_use_PrivateKey_ASN1 SSL[_CTX]_use_PrivateKey_file
    SSL[_CTX]_use_RSAPrivateKey SSL[_CTX]_use_RSAPrivateKey_ASN1 SSL[_CTX]_use_RSAPrivateKey_file
    SSL[_CTX]_check_private_key`,
  Verification: `SSL[_CTX]_set_verify SSL[_CTX]_set_verify_depth SSL_CTX_get_verify_mode SSL_CTX_load_verify_locations
    SSL_get_verify_result SSL_set_verify_result SSL[_CTX]_set_client_CA_list SSL[_CTX]_get_client_CA_list
    SSL_get_peer_certificate SSL_get_peer_cert_chain`,
  'In a verify callback': `X509_STORE_CTX_get_current_cert X509_STORE_CTX_get_error X509_STORE_CTX_set_error
    X509_STORE_CTX_get_error_depth X509_verify_cert_error_string SSL_get_ex_data_X509_STORE_CTX_idx`,
  Tracing: `SSL[_CTX]_set_info_callback SSL[_CTX]_get_info_callback SSL[_CTX]_set_msg_callback SSL_state_string
    SSL_state_string_long SSL_alert_type_string SSL_alert_type_string_long SSL_alert_desc_string_long`,
  ex_data: `SSL[_CTX]_get_ex_new_index SSL[_CTX]_set_ex_data SSL[_CTX]_get_ex_data SSL_SESSION_get_ex_new_index
    SSL_SESSION_set_ex_data SSL_SESSION_get_ex_data`,
  Transport: `SSL_set_fd SSL_set_rfd SSL_set_wfd SSL_get_fd SSL_get_rfd SSL_get_wfd SSL_set_bio SSL_get_rbio
    SSL_get_wbio`,
  Handshake: `SSL_set_connect_state SSL_set_accept_state SSL_connect SSL_accept SSL_do_handshake SSL_in_init
    SSL_in_before SSL_renegotiate SSL_get_version`,
  Data: `SSL_read SSL_peek SSL_pending SSL_write SSL_get_error SSL_want SSL_want_nothing SSL_want_read SSL_want_write
    SSL_want_x509_lookup`,
  Shutdown: 'SSL_shutdown SSL_get_shutdown SSL_set_shutdown SSL[_CTX]_set_quiet_shutdown',
  Ciphers: `SSL[_CTX]_set_cipher_list SSL[_CTX]_set_ciphersuites SSL_get_ciphers SSL_get_cipher_list
    SSL_get_shared_ciphers SSL_get_current_cipher SSL_get_cipher_name SSL_get_cipher_bits SSL_get_cipher_version`,
  Sessions: `SSL_get_session SSL_get1_session SSL_set_session SSL_session_reused SSL_SESSION_free SSL_SESSION_get_time
    SSL_SESSION_set_time SSL_SESSION_get_timeout SSL_SESSION_set_timeout i2d_SSL_SESSION d2i_SSL_SESSION
    PEM_write_bio_SSL_SESSION SSL[_CTX]_set_session_id_context SSL[_CTX]_set_generate_session_id SSL_CTX_sessions`,
  Settings: `SSL[_CTX]_ctrl SSL[_CTX]_set_options SSL[_CTX]_get_options SSL[_CTX]_set_mode SSL[_CTX]_get_mode
    SSL[_CTX]_set_read_ahead SSL[_CTX]_get_read_ahead SSL[_CTX]_set_max_cert_list SSL[_CTX]_get_max_cert_list
    SSL[_CTX]_set_purpose SSL[_CTX]_set_trust SSL[_CTX]_set_min_proto_version SSL[_CTX]_get_min_proto_version
    SSL[_CTX]_set_max_proto_version SSL[_CTX]_get_max_proto_version`,
};

// What serves for functions that have no member of their own.
const INSTEAD = {
  'SSL[_CTX]_ctrl': 'Each command has a typed member. The raw call takes pointers, so it is not offered.',
  'SSL[_CTX]_use_certificate_ASN1 SSL[_CTX]_use_PrivateKey_ASN1': 'It detects DER.',
  'SSL[_CTX]_use_RSAPrivateKey SSL[_CTX]_use_RSAPrivateKey_ASN1 SSL[_CTX]_use_RSAPrivateKey_file':
    'It takes any key type, as PEM or DER.',
  'SSL_get_ex_data_X509_STORE_CTX_idx X509_STORE_CTX_get_ex_data': 'No index is needed.',
  SSL_CTX_sessions: 'The counters; see also `setSessionCacheMode()`, `sessSetCacheSize()` and `flushSessions()`.',
  SSL_set_SSL_CTX: 'It takes the trust and verify settings too, and `connection.context` does not change.',
  SSL_CTX_set_tlsext_servername_callback: 'Read `hello.servername`, then call `useContext()`.',
  SSL_CTX_set_tlsext_ticket_key_evp_cb: 'It takes the keys instead of a callback.',
  SSL_set_retry_verify: 'Return it from the callback of `setCertVerifyCallback()`.',
};

const expand = (list) =>
  list.split(/\s+/).flatMap((name) => [...new Set([name.replace('[_CTX]', '_CTX'), name.replace('[_CTX]', '')])]);

module.exports = {
  /** @type {Map<string, string[]>} */
  areas: new Map(Object.entries(AREAS).map(([area, list]) => [area, expand(list)])),
  /** @type {Map<string, string>} */
  instead: new Map(Object.entries(INSTEAD).flatMap(([list, note]) => expand(list).map((name) => [name, note]))),
};
