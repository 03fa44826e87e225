/* forkpty through stock relibc alone: the child must get its terminal without TIOCSCTTY. */
#include <fcntl.h>
#include <pty.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

#define CHECK(condition) \
    do { \
        if (!(condition)) { \
            printf("line %d: %s\n", __LINE__, #condition); \
            exit(1); \
        } \
    } while (0)

/* The stream must be exactly this, with no status byte in it. */
static void expect(int master, const char *text) {
    for (char byte; *text; text++)
        CHECK(read(master, &byte, 1) == 1 && byte == *text);
}

static void expect_death(pid_t child, int signal) {
    int status;
    CHECK(waitpid(child, &status, 0) == child);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == signal);
}

static pid_t start(int *master, void (*work)(void)) {
    struct winsize size = {.ws_row = 33, .ws_col = 99};
    pid_t child = forkpty(master, NULL, NULL, &size);
    CHECK(child >= 0);
    if (child == 0) {
        work();
        _exit(0);
    }
    return child;
}

static void converse(void) {
    char line[16];
    struct winsize size;
    CHECK(ioctl(0, TIOCGWINSZ, &size) == 0 && size.ws_row == 33 && size.ws_col == 99);
    CHECK(tcgetpgrp(0) == getpid());
    CHECK(open("/scheme/tty/self", O_RDWR) >= 0);
    CHECK(write(1, "?", 1) == 1);
    for (ssize_t count; (count = read(0, line, sizeof line)) > 0;)
        CHECK(write(1, line, count) == count);
}

/* Never touches its terminal. */
static void idle(void) {
    int ends[2];
    char byte;
    CHECK(pipe(ends) == 0 && read(ends[0], &byte, 1) == 1);
}

int main(void) {
    int master, status;
    char byte;
    pid_t child = start(&master, converse);
    expect(master, "?");
    CHECK(write(master, "hi\r", 3) == 3);
    expect(master, "hi\r\nhi\r\n");
    CHECK(write(master, "\4", 1) == 1);
    CHECK(read(master, &byte, 1) == 0);
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    close(master);

    child = start(&master, idle);
    CHECK(write(master, "\3", 1) == 1);
    expect_death(child, SIGINT);
    close(master);

    child = start(&master, idle);
    close(master);
    expect_death(child, SIGHUP);
    puts("forkpty works");
}
