/* An execvp(3) that does not fall back on the shell, like that of musl. It is preloaded into playio. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int execvp(const char *name, char *const words[]) {
    char path[4096];
    if (strchr(name, '/'))
        return execv(name, words);
    for (const char *rest = getenv("PATH"); *rest; rest += *rest == ':') {
        int length = strcspn(rest, ":");
        snprintf(path, sizeof path, "%.*s/%s", length, rest, name);
        execv(path, words);
        if (errno != ENOENT && errno != ENOTDIR && errno != EACCES)
            break;
        rest += length;
    }
    return -1;
}
