// Sends a ping every millisecond over established connections, whether or not the earlier ones were answered: a probe
// that waited would take one sample of each stall, however long. A command is a number of seconds, and the answer is
// the 99th percentile of the echo delay in milliseconds.
// usage: probe PORT
#include "client.h"

#include <fcntl.h>
#include <poll.h>

enum { CONNECTIONS = 64, PING_SIZE = sizeof PING - 1, PINGS_PER_SECOND = 1000 };

static SSL* all[CONNECTIONS];
static struct pollfd watched[CONNECTIONS];

static int ascending(const void* a, const void* b) {
  double x = *(const double*)a, y = *(const double*)b;
  return (x > y) - (x < y);
}

static int read_available(SSL* ssl) {
  char buffer[4096];
  int total = 0, n;
  while ((n = SSL_read(ssl, buffer, sizeof buffer)) > 0) total += n;
  require(SSL_get_error(ssl, n) == SSL_ERROR_WANT_READ, "read");
  return total;
}

static double measure(double seconds) {
  int total = seconds * PINGS_PER_SECOND + 1, sent = 0, answered = 0, received[CONNECTIONS] = {0};
  // Ping p travels on connection p % CONNECTIONS. Its entry is the time it left, and later its delay.
  double *times = calloc(total, sizeof *times), start = now();
  while (answered < total) {
    require(now() < start + seconds + PATIENCE_SECONDS, "waiting for an echo");
    double wait = sent < total ? start + (double)sent / PINGS_PER_SECOND - now() : 0.1;
    if (wait <= 0) {
      times[sent] = now();
      ask(all[sent++ % CONNECTIONS], PING);
      continue;
    }
    if (ppoll(watched, CONNECTIONS, &(struct timespec){0, wait * 1e9}, NULL) <= 0) continue;
    for (int i = 0; i < CONNECTIONS; i++) {
      if (!watched[i].revents) continue;
      int echo = received[i] / PING_SIZE;
      for (received[i] += read_available(all[i]); echo < received[i] / PING_SIZE; echo++, answered++) {
        int ping = echo * CONNECTIONS + i;
        require(ping < sent, "matching an echo to its ping");
        times[ping] = now() - times[ping];
      }
    }
  }
  qsort(times, total, sizeof *times, ascending);
  double delay = times[(int)(total * 0.99)];
  free(times);
  return delay * 1e3;
}

int main(int argc, char** argv) {
  require(argc == 2, "usage");
  set_up(argv[1]);
  for (int i = 0; i < CONNECTIONS; i++) {
    ask(all[i] = dial(NULL), PING);
    expect(all[i], PING);
    watched[i] = (struct pollfd){.fd = SSL_get_fd(all[i]), .events = POLLIN};
    fcntl(watched[i].fd, F_SETFL, O_NONBLOCK);
  }
  for (double seconds; scanf("%lf", &seconds) == 1;) printf("%f\n", measure(seconds));
}
