// Tries each way to wait or to read a clock. Every wait is of 1,000 s, so a real one would outlast the test.
#define _GNU_SOURCE
#include <errno.h>
#include <linux/futex.h>
#include <netinet/in.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/times.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#include <x86intrin.h>

#define SECONDS 1000
static const struct timespec SPAN = {SECONDS, 0};

static long long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static struct timespec later(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  time.tv_sec += SECONDS;
  return time;
}

static void require(int holds, const char *what) {
  if (!holds) {
    fprintf(stderr, "wrong: %s (errno %d)\n", what, errno);
    exit(1);
  }
}

#define WAITS(condition)                                        \
  do {                                                          \
    long long start = now();                                    \
    require(condition, #condition);                             \
    require(now() - start == SECONDS * 1000000000LL, "the time of " #condition); \
    waits++;                                                    \
  } while (0)

static void ignore(int signal) { (void)signal; }

static void *sleeper(void *unused) {
  sleep(SECONDS);
  return unused;
}

int main(void) {
  int waits = 0, word = 0, poller = epoll_create1(0), ends[2];
  struct epoll_event event;
  struct timespec until, left;
  require(pipe(ends) == 0, "pipe");
  struct pollfd silent = {ends[0], POLLIN, 0};
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore}, NULL);

  WAITS(syscall(SYS_nanosleep, &SPAN, NULL) == 0);
  WAITS(clock_nanosleep(CLOCK_MONOTONIC, 0, &SPAN, NULL) == 0);
  until = later(CLOCK_REALTIME);
  WAITS(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, NULL) == 0);
  WAITS(poll(&silent, 1, SECONDS * 1000) == 0);
  WAITS(ppoll(&silent, 1, &SPAN, NULL) == 0);
  WAITS(epoll_wait(poller, &event, 1, SECONDS * 1000) == 0);
  WAITS(syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, &SPAN) == -1 && errno == ETIMEDOUT);

  fd_set readable;
  FD_ZERO(&readable);
  FD_SET(ends[0], &readable);
  struct timeval timeout = {SECONDS, 0};
  WAITS(select(ends[0] + 1, &readable, NULL, NULL, &timeout) == 0);
  require(!FD_ISSET(ends[0], &readable) && timeout.tv_sec == 0, "what select writes back");

  sem_t semaphore;
  sem_init(&semaphore, 0, 0);
  until = later(CLOCK_REALTIME);
  WAITS(sem_timedwait(&semaphore, &until) == -1 && errno == ETIMEDOUT);

  sigset_t user;
  sigemptyset(&user);
  sigaddset(&user, SIGUSR1);
  sigprocmask(SIG_BLOCK, &user, NULL);
  WAITS(sigtimedwait(&user, NULL, &SPAN) == -1 && errno == EAGAIN);

  timer_t timer;
  timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1}, &timer);
  timer_settime(timer, 0, &(struct itimerspec){.it_value = SPAN}, NULL);
  WAITS(sigwaitinfo(&user, NULL) == SIGUSR1);

  alarm(SECONDS);
  WAITS(nanosleep(&(struct timespec){3 * SECONDS, 0}, &left) == -1 && errno == EINTR);
  require(left.tv_sec == 2 * SECONDS && left.tv_nsec == 0, "the time left of a sleep");
  setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {SECONDS, 0}}, NULL);
  WAITS(pause() == -1);

  int file = timerfd_create(CLOCK_MONOTONIC, 0);
  unsigned long long expirations;
  timerfd_settime(file, 0, &(struct itimerspec){SPAN, SPAN}, NULL);
  WAITS(read(file, &expirations, 8) == 8 && expirations == 1);
  WAITS(read(file, &expirations, 8) == 8 && expirations == 1);
  close(file);

  int socket_ = socket(AF_INET, SOCK_DGRAM, 0);
  setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){SECONDS, 0}, sizeof(struct timeval));
  WAITS(recv(socket_, &word, 1, 0) == -1 && errno == EAGAIN);

  pthread_t thread;
  pthread_create(&thread, NULL, sleeper, NULL);
  WAITS(pthread_join(thread, NULL) == 0);

  // The child's end is a signal that the parent ignores, and must not cut its sleep short.
  if (fork() == 0) _exit(sleep(SECONDS / 2));
  WAITS(sleep(SECONDS) == 0);
  require(wait(&word) > 0 && word == 0, "the child's end");

  if (fork() == 0) _exit(sleep(SECONDS / 2));
  WAITS(epoll_wait(poller, &event, 1, SECONDS * 1000) == 0);
  alarm(SECONDS);
  WAITS(epoll_wait(poller, &event, 1, 3 * SECONDS * 1000) == -1 && errno == EINTR);

  // A wait that has ended must not time the next one out.
  epoll_ctl(poller, EPOLL_CTL_ADD, ends[0], &(struct epoll_event){.events = EPOLLIN | EPOLLONESHOT});
  require(write(ends[1], "", 1) == 1 && epoll_wait(poller, &event, 1, 1000) == 1, "a wait that ends at once");
  alarm(SECONDS);
  WAITS(epoll_wait(poller, &event, 1, -1) == -1 && errno == EINTR);

  struct timeval day;
  struct timespec by_call;
  time_t seconds = time(NULL);
  clock_t ticks = times(&(struct tms){0});
  unsigned long long cycles = __rdtsc();
  require(__rdtsc() == cycles, "rdtsc stands still");
  WAITS(sleep(SECONDS) == 0);
  gettimeofday(&day, NULL);
  syscall(SYS_clock_gettime, CLOCK_REALTIME, &by_call);
  require(time(NULL) == seconds + SECONDS && day.tv_sec == by_call.tv_sec && day.tv_sec == time(NULL), "the calendar");
  require(times(&(struct tms){0}) - ticks == SECONDS * sysconf(_SC_CLK_TCK), "times");
  require(__rdtsc() - cycles > SECONDS * 100000000ULL, "rdtsc moves");

  // A loop that only reads the clock ends, and not much too late.
  long long start = now();
  while (now() - start < 1000000) {}
  require(now() - start < 1020000, "the end of a spin");

  require(syscall(SYS_io_uring_setup, 1, NULL) == -1 && errno == ENOSYS, "io_uring is refused");
  printf("%d waits\n", waits);
}
