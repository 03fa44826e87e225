"""Run as the first process of a PID namespace, on a terminal whose session began outside it."""

import signal
from common import *

TIOCGSID = 0x5429
show("outer foreground", lambda: os.tcgetpgrp(0))
show("outer session", lambda: ioctl_int(0, TIOCGSID))


def job():
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    os.setpgid(0, 0)
    show("take the terminal", lambda: os.tcsetpgrp(0, os.getpid()))
    show("own foreground", lambda: os.tcgetpgrp(0) == os.getpid())
    show("no such group", lambda: os.tcsetpgrp(0, 999))


def session():
    os.setsid()
    master, slave = os.openpty()
    fcntl.ioctl(slave, termios.TIOCSCTTY, 0)
    show("inner session", lambda: [os.tcgetpgrp(master), ioctl_int(slave, TIOCGSID)] == [os.getpid()] * 2)


in_child(job)
in_child(session)
