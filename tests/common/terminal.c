/* Does to standard input what no usual tool does. The argument says what:
 *
 *   restore      discards the unread input and turns echo on, as getpass(3) does after a password
 *   discard      the same, but leaves the modes as they are
 *   has-input    succeeds if input or EOF has arrived
 *   await-input  waits for input or EOF without a read, as a program with an event loop does
 */
#include <poll.h>
#include <string.h>
#include <termios.h>

int main(int count, char **words) {
    struct pollfd input = {0, POLLIN, 0};
    struct termios modes;
    if (count != 2)
        return 2;
    if (strcmp(words[1], "has-input") == 0)
        return poll(&input, 1, 0) != 1;
    if (strcmp(words[1], "await-input") == 0)
        return poll(&input, 1, -1) != 1;
    if (tcgetattr(0, &modes) != 0)
        return 2;
    if (strcmp(words[1], "restore") == 0)
        modes.c_lflag |= ECHO;
    return tcsetattr(0, TCSAFLUSH, &modes) != 0;
}
