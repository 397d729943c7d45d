/* A monotonic clock on which load has no effect, to be preloaded into playio. See clock.rs. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static const long long MILLISECOND = 1000000, SECOND = 1000000000;
static long long waited;

int clock_gettime(clockid_t clock, struct timespec *time) {
    struct stat ticks;
    if (clock != CLOCK_MONOTONIC || stat("ticks", &ticks) != 0)
        return syscall(SYS_clock_gettime, clock, time);
    long long now = waited + ticks.st_size * MILLISECOND;
    *time = (struct timespec){now / SECOND, now % SECOND};
    return 0;
}

int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *limit, const sigset_t *mask) {
    __typeof__(ppoll) *real_ppoll = dlsym(RTLD_NEXT, "ppoll");
    int ready = real_ppoll(fds, count, limit, mask);
    if (ready == 0 && getenv("CLOCK_COUNTS_WAITS"))
        waited += limit->tv_sec * SECOND + limit->tv_nsec;
    return ready;
}
