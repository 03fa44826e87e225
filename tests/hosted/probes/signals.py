"""Calls in a hail of signals whose handler lacks SA_RESTART. Python would retry them, so these
are made through the C library."""

import signal, subprocess, sys, threading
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
