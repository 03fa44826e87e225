/* A port that knows nothing of ttysuite. It is compiled with relibc's headers, and meets each fault
 * that the link flag mends. With an argument it checks only the terminal of its login. */
#include <errno.h>
#include <fcntl.h>
#include <pty.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))

static int master, slave;
static volatile sig_atomic_t caught;

static void fail(const char *text, int line) {
    printf("line %d: %s (errno %d)\n", line, text, errno);
    exit(1);
}

static void put(int fd, const char *text) {
    CHECK(write(fd, text, strlen(text)) == (ssize_t)strlen(text));
}

static void expect(int fd, const char *text) {
    for (char byte; *text; text++) CHECK(read(fd, &byte, 1) == 1 && byte == *text);
}

static void let_others_run(void) {
    for (int turn = 0; turn < 200; turn++) sched_yield();
}

static void succeeds(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

/* Runs `body` as a job, until it has said "." on the terminal and has had time to block. */
static pid_t start(void (*body)(void), int in_foreground) {
    pid_t child = fork();
    if (child == 0) {
        CHECK(setpgid(0, 0) == 0 && (!in_foreground || tcsetpgrp(slave, getpid()) == 0));
        signal(SIGTTOU, SIG_DFL);
        body();
        exit(0);
    }
    expect(master, ".");
    let_others_run();
    return child;
}

static void suspend(pid_t job) {
    int status;
    put(master, "\032");
    CHECK(waitpid(job, &status, WUNTRACED) == job && WIFSTOPPED(status));
}

static void goes_on_after_a_stop(void (*body)(void)) {
    pid_t job = start(body, 1);
    suspend(job);
    CHECK(kill(-job, SIGCONT) == 0);
    let_others_run();
    put(master, "line\n");
    succeeds(job);
}

static void read_by_stdio(void) {
    char line[8];
    CHECK(dup2(slave, 0) == 0);
    put(slave, ".");
    CHECK(fgets(line, sizeof line, stdin) && !strcmp(line, "line\n"));
}

static void run_by_system(void) {
    CHECK(dup2(slave, 0) == 0);
    CHECK(WEXITSTATUS(system("printf . >&0; read x; exit 3")) == 3);
}

static void run_by_popen(void) {
    char line[8];
    FILE *stream = popen("echo out; exit 5", "r");
    CHECK(fgets(line, sizeof line, stream) && !strcmp(line, "out\n"));
    CHECK(WEXITSTATUS(pclose(stream)) == 5);
    stream = popen("read n; printf . >/scheme/tty/self; read x </scheme/tty/self; exit $n", "w");
    CHECK(fputs("4\n", stream) >= 0 && WEXITSTATUS(pclose(stream)) == 4);
}

static void stdio(void) { goes_on_after_a_stop(read_by_stdio); }

static void shell_commands(void) {
    goes_on_after_a_stop(run_by_system);
    goes_on_after_a_stop(run_by_popen);
}

static void note(int number) { caught = number; }

static void note_with_info(int number, siginfo_t *info, void *context) {
    (void)number, (void)context;
    caught = info->si_signo;
}

static void read_until_terminated(void) {
    char byte;
    struct sigaction action = {.sa_handler = note};
    sigfillset(&action.sa_mask);
    CHECK(sigaction(SIGTERM, &action, NULL) == 0);
    put(slave, ".");
    CHECK(read(slave, &byte, 1) == -1 && errno == EINTR && caught == SIGTERM);
}

/* What a shell's `kill %1` does to a stopped job. */
static void a_handler_still_interrupts(void) {
    pid_t job = start(read_until_terminated, 1);
    suspend(job);
    CHECK(kill(job, SIGTERM) == 0 && kill(job, SIGCONT) == 0);
    succeeds(job);
}

/* What dash's `wait` does, and then a plain `pause`. */
static void wait_for_signals(void) {
    sigset_t all, old;
    signal(SIGUSR1, note);
    sigfillset(&all);
    CHECK(sigprocmask(SIG_BLOCK, &all, &old) == 0);
    put(slave, ".");
    CHECK(sigsuspend(&old) == -1 && errno == EINTR && caught == SIGUSR1);
    CHECK(sigprocmask(SIG_SETMASK, &old, &all) == 0 && sigismember(&all, SIGUSR1));
    put(slave, ".");
    for (;;) pause();
}

static void a_signal_ends_a_wait_for_it(void) {
    int status;
    pid_t job = start(wait_for_signals, 1);
    CHECK(kill(job, SIGUSR1) == 0);
    expect(master, ".");
    let_others_run();
    put(master, "\003");
    CHECK(waitpid(job, &status, 0) == job && WTERMSIG(status) == SIGINT);
}

static void handlers_read_back(void) {
    struct sigaction plain = {.sa_handler = note}, old;
    struct sigaction informed = {.sa_handler = (void (*)(int))note_with_info, .sa_flags = SA_SIGINFO};
    CHECK(sigaction(SIGUSR1, &plain, NULL) == 0 && sigaction(SIGUSR1, &informed, &old) == 0);
    CHECK(old.sa_handler == note && raise(SIGUSR1) == 0 && caught == SIGUSR1);
    CHECK(signal(SIGUSR1, SIG_DFL) == informed.sa_handler);
    CHECK(sigaction(SIGCONT, NULL, &old) == 0 && old.sa_handler == SIG_DFL);
}

static void use_vectors_with_signals_blocked(void) {
    char byte = '.';
    struct iovec part = {&byte, 1};
    sigset_t all;
    sigfillset(&all);
    CHECK(sigprocmask(SIG_BLOCK, &all, NULL) == 0 && writev(slave, &part, 1) == 1);
    CHECK(readv(slave, &part, 1) == -1 && errno == EIO);
}

static void blocked_signals(void) {
    struct termios settings;
    CHECK(tcgetattr(slave, &settings) == 0);
    settings.c_lflag |= TOSTOP;
    CHECK(tcsetattr(slave, TCSANOW, &settings) == 0);
    succeeds(start(use_vectors_with_signals_blocked, 0));
}

static void names(void) {
    char name[32], exact[32];
    int last = -1;
    for (int count = 0; count < 11; count++) CHECK((last = posix_openpt(O_RDWR)) >= 0);
    size_t size = strlen(ttyname(slave)) + 1;
    CHECK(strlen(ptsname(last)) == size && !strcmp(ptsname(master), ttyname(slave)));
    memset(exact, 'x', sizeof exact);
    CHECK(ptsname_r(master, exact, size) == 0 && !exact[size - 1] && exact[size] == 'x');
    CHECK(ptsname_r(master, name, size - 1) == ERANGE && !ptsname(-1));
}

static void own_terminal(void) {
    CHECK(setenv("TTY", "/scheme/null", 1) == 0);
    put(open("/dev/tty", O_WRONLY), "a");
    FILE *stream = fopen("/dev/tty", "w");
    CHECK(stream && fputs("b", stream) >= 0 && fclose(stream) == 0);
    expect(master, "ab");
    pid_t child = fork();
    if (child == 0) exit(!(setsid() > 0 && open("/dev/tty", O_RDWR) == -1 && errno == ENXIO));
    succeeds(child);
}

static void forked_pty(void) {
    int other;
    struct winsize size = {7, 9, 0, 0};
    pid_t child = forkpty(&other, NULL, NULL, &size);
    if (child == 0) exit(tcgetsid(0) != getpid() || tcgetwinsize(1, &size) || size.ws_col != 9);
    succeeds(child);
}

/* What a shell does as it starts. */
static void login_terminal(void) {
    struct termios settings;
    int terminal = open("/dev/tty", O_RDWR);
    signal(SIGTTOU, SIG_IGN);
    CHECK(tcgetpgrp(terminal) == getpgrp() && tcsetpgrp(terminal, getpgrp()) == 0);
    CHECK(tcgetattr(terminal, &settings) == 0 && tcsetattr(terminal, TCSADRAIN, &settings) == 0);
    put(terminal, "1 passed\n");
}

/* Runs `check` as the leader of a session, on a new pty without echo. */
static void in_session(void (*check)(void)) {
    pid_t leader = fork();
    if (leader == 0) {
        struct termios settings;
        CHECK(setsid() > 0 && openpty(&master, &slave, NULL, NULL, NULL) == 0);
        CHECK(ioctl(slave, TIOCSCTTY, NULL) == 0 && tcgetattr(slave, &settings) == 0);
        settings.c_lflag &= ~ECHO;
        CHECK(tcsetattr(slave, TCSANOW, &settings) == 0);
        signal(SIGTTOU, SIG_IGN);
        signal(SIGHUP, SIG_IGN);
        check();
        exit(0);
    }
    succeeds(leader);
}

int main(int count, char **arguments) {
    void (*const checks[])(void) = {
        names, own_terminal, forked_pty, handlers_read_back,
        blocked_signals, stdio, shell_commands, a_handler_still_interrupts,
        a_signal_ends_a_wait_for_it,
    };
    size_t passed = 0;
    (void)arguments;
    if (count > 1) {
        login_terminal();
        return 0;
    }
    while (passed < sizeof checks / sizeof *checks) in_session(checks[passed++]);
    printf("%d passed\n", (int)passed);
    return 0;
}
