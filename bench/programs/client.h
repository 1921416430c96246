// What the C clients share. Each talks to one server on 127.0.0.1, with TLS 1.3, X25519 and AES-128-GCM, takes one
// command a line on stdin, answers each with a number, and exits at the end of its input or at the first failure.
#pragma once

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "transport.h"

enum { PATIENCE_SECONDS = 15, SOURCE_ADDRESSES = 64 };

static const char PING[] = "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef";

static SSL_CTX* context;
static int port;
static const char* servername;

static inline void require(int ok, const char* what) {
  if (ok) return;
  fprintf(stderr, "%s: %s failed (last system error: %s)\n", program_invocation_short_name, what, strerror(errno));
  ERR_print_errors_fp(stderr);
  _exit(1);
}

static inline void set_up(const char* server_port) {
  signal(SIGPIPE, SIG_IGN);
  setvbuf(stdout, NULL, _IOLBF, 0);
  choose_transport();
  port = atoi(server_port);
  servername = getenv("BENCH_SERVERNAME");
  context = SSL_CTX_new(TLS_client_method());
  SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION);
  SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256");
  SSL_CTX_set1_groups_list(context, getenv("BENCH_GROUP") ?: "X25519");
  SSL_CTX_set_read_ahead(context, 1);
}

static inline double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + t.tv_nsec / 1e9;
}

// A blocking socket. Source addresses take turns from 127.0.0.2 up, so that TIME_WAIT never exhausts the ports of one.
static inline int open_tcp(void) {
  static _Atomic unsigned opened;
  struct sockaddr_in source = {.sin_family = AF_INET};
  source.sin_addr.s_addr = htonl(INADDR_LOOPBACK + 1 + opened++ % SOURCE_ADDRESSES);
  struct sockaddr_in server = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  struct timeval patience = {PATIENCE_SECONDS, 0};
  int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;
  require(fd >= 0, "socket");
  setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &on, sizeof on);
  setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  require(bind(fd, (struct sockaddr*)&source, sizeof source) == 0, "bind");
  require(connect(fd, (struct sockaddr*)&server, sizeof server) == 0, "connect");
  return fd;
}

// Completes a handshake, which must be a resumption if a session is given.
static inline SSL* dial(SSL_SESSION* session) {
  SSL* ssl = SSL_new(context);
  SSL_set_fd(ssl, open_tcp());
  if (plaintext) return ssl;
  if (servername) SSL_set_tlsext_host_name(ssl, servername);
  if (session) SSL_set_session(ssl, session);
  require(SSL_connect(ssl) == 1, "handshake");
  require(!session || SSL_session_reused(ssl), "resumption");
  return ssl;
}

static inline void drop(SSL* ssl) {
  close(SSL_get_fd(ssl));
  SSL_free(ssl);
}

static inline void ask(SSL* ssl, const char* text) { require(transmit(ssl, text, strlen(text)) > 0, "write"); }

// Reads until the reply ends with `tail`.
static inline void expect(SSL* ssl, const char* tail) {
  char reply[4096];
  size_t have = 0, want = strlen(tail);
  while (have < want || memcmp(reply + have - want, tail, want)) {
    int n = receive(ssl, reply + have, sizeof reply - have);
    require(n > 0, "read");
    have += n;
  }
}

// Ends this side's output and waits for the server to finish.
static inline void hang_up(SSL* ssl) {
  char rest[4096];
  plaintext ? shutdown(SSL_get_fd(ssl), SHUT_WR) : SSL_shutdown(ssl);
  while (receive(ssl, rest, sizeof rest) > 0) continue;
  ERR_clear_error();
  drop(ssl);
}
