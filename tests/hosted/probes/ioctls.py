"""Each request of ioctl_tty(2), on both sides of a pty and on one that is hung up."""

import signal
from common import *

QUERIES = dict(TIOCGEXCL=0x80045440, TIOCGETD=0x5424, TIOCGPKT=0x80045438, TIOCGPTLCK=0x80045439,
               TIOCGSOFTCAR=0x5419, FIONREAD=0x541B, TIOCOUTQ=0x5411, TIOCGPGRP=0x540F,
               TIOCGSID=0x5429, TIOCMGET=0x5415, TIOCSERGETLSR=0x5459, TIOCGICOUNT=0x545D,
               TIOCGSERIAL=0x541E, TIOCGWINSZ=0x5413, TIOCGLCKTRMIOS=0x5456, TIOCLINUX=0x541C)
# With a pointer to zeros.
COMMANDS = dict(TIOCSWINSZ=0x5414, TIOCSETD=0x5423, TIOCPKT=0x5420, TIOCSPTLCK=0x40045431,
                TIOCSSOFTCAR=0x541A, TIOCMSET=0x5418, TIOCMBIS=0x5416, TIOCMBIC=0x5417,
                TIOCSPGRP=0x5410, TIOCSSERIAL=0x541F, FIONBIO=0x5421, FIOASYNC=0x5452,
                unknown=0x54FF)
BY_VALUE = dict(TCSBRK=(0x5409, 1), TCSBRKP=(0x5425, 0), TIOCSBRK=(0x5427, 0), TIOCCBRK=(0x5428, 0),
                TCXONC=(0x540A, 1), TCXONC_bad=(0x540A, 9), TCFLSH=(0x540B, 2),
                TCFLSH_bad=(0x540B, 9), TIOCEXCL=(0x540C, 0), TIOCNXCL=(0x540D, 0),
                TIOCNOTTY=(0x5422, 0), TIOCSCTTY=(0x540E, 0), TIOCMIWAIT=(0x545C, 0),
                FIOCLEX=(0x5451, 0), FIONCLEX=(0x5450, 0), TIOCSIG=(0x40045436, signal.SIGINT),
                TIOCSIG_bad=(0x40045436, signal.SIGKILL), TCGETS_nowhere=(0x5401, 8))
# How to get each structure, how to set it, its size, and where its ERASE is.
ATTRIBUTES = dict(termio=(0x5405, [0x5406, 0x5407, 0x5408], 18, 11),
                  termios=(0x5401, [0x5402, 0x5403, 0x5404], 36, 19),
                  termios2=(0x802C542A, [0x402C542B, 0x402C542C, 0x402C542D], 44, 19))


def change_erase(fd, get, put, size, offset, character):
    attributes = bytearray(fcntl.ioctl(fd, get, b"\xff" * 64))
    assert attributes[size:] == b"\xff" * (64 - size)
    attributes[offset] = character
    before = termios.tcgetattr(fd)
    fcntl.ioctl(fd, put, bytes(attributes))
    after = termios.tcgetattr(fd)
    return after[6][termios.VERASE], after[:6] == before[:6]


def soft_carrier(fd):
    ioctl_int(fd, 0x541A, 1)
    return ioctl_int(fd, 0x5419), bool(termios.tcgetattr(fd)[2] & termios.CLOCAL)


master, slave = os.openpty()
gone, hung_up = os.openpty()
os.close(gone)
device = os.fstat(slave).st_rdev
for side, fd in [("master", master), ("slave", slave), ("hung up", hung_up)]:
    on = lambda name, action: show(f"{name} {side}", action)
    for name, request in {**QUERIES, **COMMANDS}.items():
        on(name, lambda: fcntl.ioctl(fd, request, bytes(128)).rstrip(b"\0"))
    for name, (request, value) in BY_VALUE.items():
        if fd == hung_up and name.endswith("_bad"):
            continue  # Either error is right.
        on(name, lambda: fcntl.ioctl(fd, request, value))
    for name, (get, puts, size, offset) in ATTRIBUTES.items():
        for index, put in enumerate(puts):
            on(f"{name} {index}", lambda: change_erase(fd, get, put, size, offset, size + index))
    on("CLOCAL", lambda: soft_carrier(fd))
    on("TIOCGDEV", lambda: ioctl_int(fd, 0x80045432) == device)
    on("TIOCGPTN", lambda: ioctl_int(fd, 0x80045430) == os.minor(device))
    on("TIOCGPTPEER", lambda: os.fstat(fcntl.ioctl(fd, 0x5441, os.O_NOCTTY)).st_rdev == device)


def signalled():
    os.setsid()
    fcntl.ioctl(slave, termios.TIOCSCTTY, 0)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGQUIT])
    show("TIOCSIG sends", lambda: (fcntl.ioctl(master, 0x40045436, signal.SIGQUIT), signal.sigpending()))
    show("TIOCSPGRP to no group", lambda: os.tcsetpgrp(slave, 2**22 - 1))


in_child(signalled)
