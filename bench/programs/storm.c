// Clients that all reconnect at once, again and again: the same offered load for every server, however fast it is.
// A command is a number of seconds, and the answer is the full handshakes completed per second.
// usage: storm PORT CONNECTIONS_PER_WAVE SECONDS_BETWEEN_WAVES
#include "client.h"

static void wave(int count) {
  SSL* all[count];
  int fds[count];
  // Hellos are written to memory first, so that they reach the server together, as they would from many machines.
  for (int i = 0; i < count; i++) {
    fds[i] = open_tcp();
    all[i] = SSL_new(context);
    SSL_set_bio(all[i], BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    require(SSL_get_error(all[i], SSL_connect(all[i])) == SSL_ERROR_WANT_READ, "hello");
  }
  for (int i = 0; i < count; i++) {
    char* hello;
    long size = BIO_get_mem_data(SSL_get_wbio(all[i]), &hello);
    require(write(fds[i], hello, size) == size, "write");
    SSL_set_fd(all[i], fds[i]);
  }
  for (int i = 0; i < count; i++) {
    require(SSL_connect(all[i]) == 1, "handshake");
    ask(all[i], PING);
  }
  for (int i = 0; i < count; i++) {
    expect(all[i], PING);
    hang_up(all[i]);
  }
}

int main(int argc, char** argv) {
  require(argc == 4, "usage");
  set_up(argv[1]);
  int count = atoi(argv[2]);
  double period = atof(argv[3]);
  for (double seconds; scanf("%lf", &seconds) == 1;) {
    double start = now();
    int waves = 0;
    while (now() < start + seconds) {
      wave(count);
      double rest = start + ++waves * period - now();
      if (rest > 0) usleep(rest * 1e6);
    }
    printf("%f\n", waves * count / (now() - start));
  }
}
