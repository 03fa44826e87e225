"""Calls in a hail of signals whose handler lacks SA_RESTART. Python would retry them, so these
are made through the C library."""

import signal, subprocess, sys, threading, time
from common import *

master, slave = raw_pty()
file, (reader, writer) = os.open(sys.executable, os.O_RDONLY), os.pipe()
space = ctypes.create_string_buffer(512)
handled = []
signal.signal(signal.SIGALRM, lambda *_: handled.append(1))


def interruptions(call):
    count, start = 0, len(handled)
    signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
    while len(handled) < start + 200:
        count += call() == -1 and ctypes.get_errno() == errno.EINTR
    signal.setitimer(signal.ITIMER_REAL, 0)
    return count


def through(into, out):
    return -1 if libc.write(into, b"x", 1) == -1 else libc.read(out, space, 1)


def open_and_close():
    fd = libc.open(b"/dev/null", 0)
    return -1 if fd == -1 else libc.close(fd)


def waiting(call):
    """A call that waits is interrupted all the same."""
    signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
    try:
        return check(call())
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def in_thread():
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])
    count = sum(libc.access(b"/", 0) == -1 for _ in range(5000))
    show("in a thread", lambda: count)


def none_lost():
    """Real-time signals queue, so each must arrive once, whatever else comes between."""
    arrivals, notes = os.pipe()
    os.set_blocking(notes, False)
    signal.set_wakeup_fd(notes)
    signal.signal(signal.SIGRTMIN, lambda *_: None)
    sender, failures = os.fork(), 0
    if sender == 0:
        for count in range(500):
            for number in [signal.SIGRTMIN] + [signal.SIGSTOP, signal.SIGCONT] * (count % 9 == 0):
                os.kill(os.getppid(), number)
            time.sleep(0.0002)
        os._exit(0)
    while os.waitpid(sender, os.WNOHANG)[0] == 0:
        failures += open_and_close() == -1
    signal.set_wakeup_fd(-1)
    return failures, len(os.read(arrivals, 1000))


show("none lost", none_lost)
show("tcgetattr", lambda: interruptions(lambda: libc.ioctl(slave, termios.TCGETS, space)))
show("a file", lambda: interruptions(lambda: libc.read(file, space, 1)))
show("a pipe with room and data", lambda: interruptions(lambda: through(writer, reader)))
show("stat", lambda: interruptions(lambda: libc.stat(b"/dev/tty", space)))
show("open", lambda: interruptions(open_and_close))
in_child(lambda: show("in a child", lambda: interruptions(open_and_close)))
show("an empty pipe", lambda: waiting(lambda: libc.read(os.pipe()[0], space, 1)))
show("an idle terminal", lambda: waiting(lambda: libc.read(slave, space, 1)))
os.mkfifo("fifo")
show("a lone FIFO", lambda: waiting(lambda: libc.open(b"fifo", 0)))
show("the mask", lambda: signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM]))
signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
thread = threading.Thread(target=in_thread)
thread.start()
thread.join()
signal.setitimer(signal.ITIMER_REAL, 0)
tracer = ["grep", "TracerPid", "/proc/self/status"]
show("after exec", lambda: subprocess.check_output(tracer).split())
