/* Preloaded, this stands for a kernel that cannot carry a packet socket's trains.
 * With REFUSE it rejects them, and with LOSE it takes them and sends nothing. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <sys/socket.h>

ssize_t sendmsg(int socket, const struct msghdr *message, int flags) {
    static ssize_t (*real)(int, const struct msghdr *, int);
    if (!real) real = dlsym(RTLD_NEXT, "sendmsg");
    const struct sockaddr *to = message->msg_name;
    /* The parts are the offload header, the envelope, and the datagrams. */
    if (!to || to->sa_family != AF_PACKET || message->msg_iovlen <= 3) return real(socket, message, flags);
#ifdef REFUSE
    errno = EINVAL;
    return -1;
#else
    return 0;
#endif
}
