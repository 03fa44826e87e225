/* Uses the C interface as a port would. It runs hosted and on Redox, and takes the path of a
 * scratch file and, if there is one, of a serial line. Each failed check is printed, and the last
 * line counts them. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pty.h>
#include <sgtty.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <termios.h>
#include <time.h>
#include <ttyent.h>
#include <unistd.h>

static int checks, failures, master, slave;
static const char *scratch;

#define CHECK(condition) check(condition, #condition, __LINE__)
#define REFUSED(call, cause) CHECK((call) == -1 && errno == (cause))

static void check(int holds, const char *text, int line) {
    checks++;
    if (!holds) {
        failures++;
        printf("line %d: %s (errno %d)\n", line, text, errno);
        fflush(stdout);
    }
}

static int put(int fd, const char *text) {
    return write(fd, text, strlen(text)) == (ssize_t)strlen(text);
}

/* Whether exactly `text` comes next. */
static int gets_next(int fd, const char *text) {
    char buffer[64];
    size_t length = strlen(text), have = 0;
    while (have < length) {
        ssize_t count = read(fd, buffer + have, length - have);
        if (count <= 0) return 0;
        have += count;
    }
    return memcmp(buffer, text, length) == 0;
}

static int number(int fd, unsigned long request) {
    int value = -1;
    return ioctl(fd, request, &value) == 0 ? value : -1;
}

static int set_flags(unsigned long request, int flags) {
    struct sgttyb modes;
    if (gtty(slave, &modes) != 0) return 0;
    modes.sg_flags = flags;
    return ioctl(slave, request, &modes) == 0;
}

static int succeeded(pid_t child) {
    int status;
    return waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 0;
}

static void basic_modes(void) {
    struct sgttyb modes;
    CHECK(ioctl(slave, TIOCGETP, &modes) == 0);
    CHECK(modes.sg_flags == (ECHO | CRMOD) && modes.sg_erase == 0x7F && modes.sg_ospeed == EXTB);
    modes.sg_erase = '#';
    modes.sg_kill = '@';
    modes.sg_flags = CRMOD | XTABS;
    CHECK(stty(slave, &modes) == 0);
    CHECK(put(master, "x@ab#c\r") && gets_next(slave, "ac\n"));
    CHECK(put(slave, "\t.\n") && gets_next(master, "        .\r\n"));

    CHECK(put(master, "kept\n") && set_flags(TIOCSETN, CBREAK) && number(slave, FIONREAD) == 5);
    CHECK(set_flags(TIOCSETP, CBREAK) && number(slave, FIONREAD) == 0);
    CHECK(put(master, "k") && gets_next(slave, "k"));
    CHECK(set_flags(TIOCSETP, RAW) && put(master, "\003\026\r") && gets_next(slave, "\003\026\r"));
}

static void characters(void) {
    struct tchars old;
    struct ltchars local;
    CHECK(ioctl(slave, TIOCGETC, &old) == 0 && old.t_intrc == 3 && old.t_brkc == (char)-1);
    CHECK(ioctl(slave, TIOCGLTC, &local) == 0 && local.t_suspc == 26 && local.t_lnextc == 22);
    old.t_brkc = ';';
    local.t_werasc = '!';
    CHECK(ioctl(slave, TIOCSETC, &old) == 0 && ioctl(slave, TIOCSLTC, &local) == 0);
    CHECK(put(master, "one two!2;") && gets_next(slave, "one 2;"));
}

static void local_mode(void) {
    int mode = LTILDE | LDECCTQ, bit = LLITOUT;
    CHECK(ioctl(slave, TIOCLSET, &mode) == 0 && put(slave, "~\n") && gets_next(master, "`\r\n"));
    CHECK(ioctl(slave, TIOCLBIS, &bit) == 0 && number(slave, TIOCLGET) == (mode | bit));
    CHECK(put(slave, "\n.") && gets_next(master, "\n."));
    CHECK(ioctl(slave, TIOCLBIC, &bit) == 0 && number(slave, TIOCLGET) == mode);
}

static void disciplines(void) {
    int old = OTTYDISC, network = NETLDISC;
    CHECK(number(slave, TIOCGETD) == NTTYDISC);
    CHECK(ioctl(slave, TIOCSETD, &old) == 0 && number(slave, TIOCGETD) == OTTYDISC);
    CHECK(put(master, "a\027\n") && gets_next(slave, "a\027\n"));
    REFUSED(ioctl(slave, TIOCSETD, &network), EINVAL);
}

static void flushing(void) {
    struct termios settings;
    int input = FREAD, output = FWRITE;
    CHECK(set_flags(TIOCSETN, 0) && put(master, "in\n") && put(slave, "out"));
    CHECK(number(slave, TIOCOUTQ) == 3 || number(master, FIONREAD) == 3);
    CHECK(ioctl(slave, TIOCFLUSH, &output) == 0);
    CHECK(number(slave, FIONREAD) == 3 && number(master, FIONREAD) == 0);
    CHECK(ioctl(slave, TIOCFLUSH, &input) == 0 && number(slave, FIONREAD) == 0);

    CHECK(tcgetattr(slave, &settings) == 0 && put(master, "in\n"));
    CHECK(tcsetattr(slave, TCSADRAIN, &settings) == 0 && number(slave, FIONREAD) == 3);
    CHECK(tcsetattr(slave, TCSAFLUSH, &settings) == 0 && number(slave, FIONREAD) == 0);
    REFUSED(tcsetattr(slave, 7, &settings), EINVAL);
}

static void speeds_and_extensions(void) {
    struct termios settings;
    struct sgttyb modes;
    CHECK(tcgetattr(slave, &settings) == 0 && cfgetospeed(&settings) == B38400);
    CHECK((settings.c_lflag & ECHOCTL) && (settings.c_iflag & IUTF8));
    CHECK(cfsetispeed(&settings, B1200) == 0 && cfsetospeed(&settings, B1200) == 0);
    settings.c_cflag &= ~HUPCL;
    CHECK(tcsetattr(slave, TCSANOW, &settings) == 0 && ioctl(slave, TIOCHPCL) == 0);
    CHECK(gtty(slave, &modes) == 0 && modes.sg_ispeed == B1200 && modes.sg_ospeed == B1200);
    CHECK(tcgetattr(slave, &settings) == 0 && (settings.c_cflag & HUPCL));
    CHECK(cfsetspeed(&settings, B115200) == 0 && cfgetispeed(&settings) == B115200);
    REFUSED(cfsetospeed(&settings, 40), EINVAL);
}

static void packets(void) {
    int on = 1;
    char packet[8];
    CHECK(ioctl(master, TIOCPKT, &on) == 0 && ioctl(slave, TIOCSTOP, 0) == 0);
    CHECK(read(master, packet, sizeof packet) == 1 && packet[0] == TIOCPKT_STOP);
    CHECK(ioctl(slave, TIOCSTART, 0) == 0);
    CHECK(read(master, packet, sizeof packet) == 1 && packet[0] == TIOCPKT_START);
    CHECK(put(slave, "x") && read(master, packet, sizeof packet) == 2);
    CHECK(packet[0] == TIOCPKT_DATA && packet[1] == 'x');
}

static void sessions(void) {
    const char *name = ptsname(master);
    pid_t child = fork();
    if (child == 0) {
        failures = 0;
        signal(SIGHUP, SIG_IGN);
        CHECK(setsid() > 0);
        int line = open(name, O_RDWR | O_NOCTTY);
        REFUSED(tcgetsid(line), ENOTTY);
        CHECK(ioctl(line, TIOCSCTTY, 0) == 0 && tcgetsid(line) == getpid());
        CHECK(tcsetpgrp(line, getpid()) == 0 && tcgetpgrp(line) == getpid());
        CHECK(geteuid() != 0 || (ioctl(line, TIOCSTI, "\n") == 0 && gets_next(line, "\n")));
        CHECK(ioctl(line, TIOCNOTTY, 0) == 0);
        REFUSED(tcgetpgrp(line), ENOTTY);
        _exit(failures);
    }
    CHECK(succeeded(child));

    int other;
    child = forkpty(&other, NULL, NULL, NULL);
    if (child == 0) _exit(tcgetsid(0) != getpid());
    CHECK(succeeded(child));
    close(other);
}

static int opens_for_a_user(const char *name) {
    pid_t child = fork();
    if (child == 0) {
        if (geteuid() == 0 && setuid(1000) != 0) _exit(1);
        _exit(open(name, O_RDWR | O_NOCTTY) < 0);
    }
    return succeeded(child);
}

static void exclusive_use(void) {
    CHECK(fchmod(slave, 0666) == 0);
    CHECK(ioctl(slave, TIOCEXCL) == 0 && !opens_for_a_user(ptsname(master)));
    CHECK(ioctl(slave, TIOCNXCL) == 0 && opens_for_a_user(ptsname(master)));
}

static void modem_lines(const char *path) {
    const int both = TIOCM_DTR | TIOCM_RTS;
    int line = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK), rts = TIOCM_RTS;
    CHECK(ioctl(line, TIOCCDTR, 0) == 0 && (number(line, TIOCMGET) & both) == TIOCM_RTS);
    CHECK(ioctl(line, TIOCSDTR, 0) == 0 && (number(line, TIOCMGET) & both) == both);
    CHECK(ioctl(line, TIOCMBIC, &rts) == 0 && (number(line, TIOCMGET) & both) == TIOCM_DTR);
    CHECK(ioctl(line, TIOCMBIS, &rts) == 0 && (number(line, TIOCMGET) & both) == both);
    CHECK(ioctl(line, TIOCMSET, &rts) == 0 && (number(line, TIOCMGET) & both) == TIOCM_RTS);
    CHECK(ioctl(line, TIOCSBRK, 0) == 0 && ioctl(line, TIOCCBRK, 0) == 0);
    CHECK(put(line, "after the break") && tcdrain(line) == 0);

    int other = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
    CHECK(ioctl(line, TIOCVHANGUP) == 0);
    REFUSED(write(other, "x", 1), EIO);
    close(other);
    close(line);
}

static volatile sig_atomic_t input_signals;

static void count_signal(int number) {
    (void)number;
    input_signals++;
}

static void asynchronous_input(void) {
    const struct timespec nap = {0, 10000000};
    int on = 1;
    signal(SIGIO, count_signal);
    CHECK(ioctl(slave, FIOASYNC, &on) == 0 && put(master, "\n"));
    for (int tries = 0; tries < 2000 && !input_signals; tries++) nanosleep(&nap, NULL);
    CHECK(input_signals > 0);
    signal(SIGIO, SIG_IGN);
}

static void other_files(void) {
    struct sgttyb modes;
    int file = open(scratch, O_RDWR | O_CREAT | O_TRUNC, 0600);
    CHECK(put(file, "12345") && lseek(file, 2, SEEK_SET) == 2 && number(file, FIONREAD) == 3);
    REFUSED(gtty(file, &modes), ENOTTY);
    REFUSED(gtty(slave, NULL), EFAULT);
    close(file);
    REFUSED(gtty(file, &modes), EBADF);
}

static void terminal_table(void) {
    struct ttyent *entry;
    int file = open(scratch, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    CHECK(put(file, "# lines\r\nconsole xterm getty\nfaulty\ntty01 vt100 \"\" \"stty 9600\""));
    close(file);
    CHECK(setttyentpath(scratch) == 0);
    endttyent();
    CHECK((entry = getttyent()) && !strcmp(entry->ty_name, "console") && !entry->ty_init);
    CHECK(entry && !strcmp(entry->ty_getty[0], "getty") && !entry->ty_getty[1]);
    CHECK((entry = getttyent()) && !strcmp(entry->ty_type, "vt100") && !entry->ty_getty);
    CHECK(entry && !strcmp(entry->ty_init[1], "9600") && !entry->ty_init[2]);
    CHECK(!getttyent() && !getttyent() && !getttynam("tty02"));
    CHECK((entry = getttynam("tty01")) && (entry = getttynam(entry->ty_name)) && entry->ty_init);
    CHECK(setttyent() == 0 && (entry = getttyent()) && !strcmp(entry->ty_name, "console"));
    unlink(scratch);
    REFUSED(setttyent(), ENOENT);
    CHECK(!getttyent());
}

int main(int count, char **arguments) {
    void (*const tests[])(void) = {
        basic_modes, characters, local_mode, disciplines, flushing, speeds_and_extensions,
        packets, sessions, exclusive_use, asynchronous_input, other_files, terminal_table,
    };
    if (count < 2) return 2;
    scratch = arguments[1];
    for (size_t index = 0; index < sizeof tests / sizeof *tests; index++) {
        master = posix_openpt(O_RDWR | O_NOCTTY);
        CHECK(master >= 0 && grantpt(master) == 0 && unlockpt(master) == 0);
        slave = open(ptsname(master), O_RDWR | O_NOCTTY);
        tests[index]();
        close(slave);
        close(master);
    }
    if (count > 2) modem_lines(arguments[2]);
    printf("%d checks, %d failed\n", checks, failures);
    return failures != 0;
}
