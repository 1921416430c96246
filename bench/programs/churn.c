// The soak test's clients, which check every byte that the server echoes. Each command is answered with its number:
//   hold N      opens N connections and keeps them
//   check N     has new bytes echoed on the first N of those
//   churn N     makes and ends N connections, of which every tenth misbehaves
//   release N   closes the first N held connections, and waits until the server has given up on every stalled one
// usage: churn PORT
#include "client.h"

#include <pthread.h>

enum { WORKERS = 8, ABANDONED_PER_WORKER = 128, SMALL_MESSAGE = 2048, LARGE_MESSAGE = 40000 };

typedef struct {
  pthread_t thread;
  unsigned seed;
  SSL_SESSION* session;
  // A ring of descriptors that are left for the server to close. Zero is an empty slot.
  int abandoned[ABANDONED_PER_WORKER];
  unsigned next_slot;
} Worker;

static Worker workers[WORKERS];
static SSL** held;
static int held_count;

static void fill(Worker* worker, unsigned char* bytes, int size) {
  for (int i = 0; i < size; i++) bytes[i] = rand_r(&worker->seed) >> 8;
}

static void check_echo(Worker* worker, SSL* ssl) {
  unsigned char sent[LARGE_MESSAGE], echoed[LARGE_MESSAGE];
  int limit = rand_r(&worker->seed) % 64 ? SMALL_MESSAGE : LARGE_MESSAGE;
  int size = 1 + rand_r(&worker->seed) % limit, have = 0;
  fill(worker, sent, size);
  require(SSL_write(ssl, sent, size) == size, "write");
  while (have < size) {
    int n = SSL_read(ssl, echoed + have, sizeof echoed - have);
    require(n > 0, "read");
    have += n;
  }
  require(have == size && !memcmp(sent, echoed, size), "comparing the echo");
}

static void close_cleanly(SSL* ssl) {
  char extra;
  SSL_shutdown(ssl);
  require(SSL_get_error(ssl, SSL_read(ssl, &extra, 1)) == SSL_ERROR_ZERO_RETURN, "waiting for close_notify");
  drop(ssl);
}

// One handshake in ten is a full one. OpenSSL spoils a session by using it, so each connection gets a copy.
static SSL* establish(Worker* worker) {
  SSL_SESSION* session = worker->session && rand_r(&worker->seed) % 10 ? SSL_SESSION_dup(worker->session) : NULL;
  SSL* ssl = dial(session);
  SSL_SESSION_free(session);
  check_echo(worker, ssl);
  SSL_SESSION_free(worker->session);
  worker->session = SSL_SESSION_dup(SSL_get_session(ssl));
  return ssl;
}

static int establish_raw(Worker* worker) {
  SSL* ssl = establish(worker);
  int fd = SSL_get_fd(ssl);
  SSL_free(ssl);
  return fd;
}

// Opens a connection and sends the given share of a ClientHello.
static int send_hello(double share) {
  SSL* ssl = SSL_new(context);
  SSL_set_bio(ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  SSL_connect(ssl);
  char* hello;
  long size = BIO_get_mem_data(SSL_get_wbio(ssl), &hello) * share;
  int fd = open_tcp();
  require(write(fd, hello, size) == size, "write");
  SSL_free(ssl);
  return fd;
}

// Sends random bytes, with or without the header of an encrypted record.
static int send_junk(Worker* worker, int fd, int as_record) {
  unsigned char junk[5 + 200];
  fill(worker, junk, sizeof junk);
  if (as_record) memcpy(junk, (unsigned char[]){23, 3, 3, 0, 200}, 5);
  require(write(fd, junk, sizeof junk) == sizeof junk, "write");
  return fd;
}

static void reset(int fd) {
  setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
  close(fd);
}

static void reset_in_mid_echo(Worker* worker) {
  static const char unread[LARGE_MESSAGE];
  SSL* ssl = establish(worker);
  require(SSL_write(ssl, unread, sizeof unread) > 0, "write");
  reset(SSL_get_fd(ssl));
  SSL_free(ssl);
}

// Leaves `fd` to the server, in place of the oldest such descriptor, which the server must close if it has not yet.
static void abandon(Worker* worker, int fd) {
  int* slot = &worker->abandoned[worker->next_slot++ % ABANDONED_PER_WORKER];
  if (*slot) {
    char alert[256];
    ssize_t n;
    while ((n = read(*slot, alert, sizeof alert)) > 0) continue;
    require(n == 0 || errno == ECONNRESET, "waiting for the server to drop a stalled or junk connection");
    close(*slot);
  }
  *slot = fd;
}

static void misbehave(Worker* worker, int turn) {
  switch (turn % 6) {
    case 0:
      reset(send_hello(1));
      break;
    case 1:
      reset_in_mid_echo(worker);
      break;
    case 2:
      abandon(worker, open_tcp());
      break;
    case 3:
      abandon(worker, send_hello(0.5));
      break;
    case 4:
      abandon(worker, send_junk(worker, open_tcp(), 0));
      break;
    default:
      abandon(worker, send_junk(worker, establish_raw(worker), 1));
  }
}

static void hold(Worker* worker, int index) { held[index] = establish(worker); }
static void check(Worker* worker, int index) { check_echo(worker, held[index]); }

static void churn(Worker* worker, int index) {
  if (index % 10 == 9) {
    misbehave(worker, index / 10);
  } else {
    close_cleanly(establish(worker));
  }
}

static void release(Worker* worker, int index) {
  check_echo(worker, held[index]);
  close_cleanly(held[index]);
}

static void (*job)(Worker*, int);
static int job_count;
static _Atomic int next_index;

static void* work(void* worker) {
  for (int index; (index = next_index++) < job_count;) job(worker, index);
  return NULL;
}

static void share_out(void (*action)(Worker*, int), int count) {
  job = action;
  job_count = count;
  next_index = 0;
  for (int i = 0; i < WORKERS; i++) require(!pthread_create(&workers[i].thread, NULL, work, &workers[i]), "thread");
  for (int i = 0; i < WORKERS; i++) pthread_join(workers[i].thread, NULL);
}

int main(int argc, char** argv) {
  require(argc == 2, "usage");
  set_up(argv[1]);
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
  for (int i = 0; i < WORKERS; i++) workers[i].seed = i + 1;

  char command[16];
  for (int count; scanf("%15s %d", command, &count) == 2; printf("%d\n", count)) {
    if (!strcmp(command, "hold")) {
      held = realloc(held, (held_count = count) * sizeof *held);
      share_out(hold, count);
    } else if (!strcmp(command, "churn")) {
      share_out(churn, count);
    } else if (!strcmp(command, "check") && count <= held_count) {
      share_out(check, count);
    } else {
      require(!strcmp(command, "release") && count <= held_count, "usage");
      share_out(release, count);
      held_count = 0;
      for (int i = 0; i < WORKERS * ABANDONED_PER_WORKER; i++) abandon(&workers[i % WORKERS], 0);
    }
  }
}
