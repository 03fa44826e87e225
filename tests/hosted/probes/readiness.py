"""What `poll`, `select` and `epoll` say of a pty, with no time allowed for it to come true."""

import select, threading
from select import POLLHUP, POLLIN, POLLOUT
from common import *


def poll(fd, events=POLLIN, timeout=0):
    poller = select.poll()
    poller.register(fd, events)
    return sum(happened for _, happened in poller.poll(timeout))


def watch(fd, events=select.EPOLLIN):
    watcher = select.epoll()
    watcher.register(fd, events)
    return watcher


def edges(writer, reader, writes):
    watcher, count = watch(reader, select.EPOLLIN | select.EPOLLET), 0
    while count < writes and os.write(writer, b"x") and watcher.poll(30):
        count += 1
    unread = len(watcher.poll(0))
    return count, unread, len(os.read(reader, 1000)), poll(reader)


def ready_after_close(is_ready):
    misses = 0
    for _ in range(200):
        master, slave = os.openpty()
        watcher = watch(master)
        os.close(slave)
        misses += not is_ready(master, watcher)
        os.close(master)
    return misses


def wakes(waiting, closed):
    threading.Timer(0.05, os.close, [closed]).start()
    return poll(waiting, 0, 30_000) & POLLHUP


def reopened():
    """A master's hangup lasts only until its slave is opened again."""
    master, slave = raw_pty()
    name, copy, watcher, seen = os.ttyname(slave), os.dup(master), watch(master), []
    os.set_inheritable(copy, True)
    for _ in range(3):
        os.close(slave)
        seen += [poll(master) & POLLHUP, [events & POLLHUP for _, events in watcher.poll(0)]]
        slave = os.open(name, os.O_RDWR | os.O_NOCTTY)
        seen += [watcher.poll(0), poll(master), select.select([copy], [], [], 0)[0]]
        os.write(slave, b"x")
        seen += [watcher.poll(30) == [(master, POLLIN)], os.read(copy, 9), poll(copy)]
    watcher.unregister(master)
    seen += [os.get_inheritable(master), os.get_inheritable(copy)]
    os.close(master)
    seen.append(poll(slave) & POLLHUP)
    os.close(copy)
    return seen + [poll(slave) & POLLHUP]


def closed_unseen(reopens):
    """The pty goes with its master, whatever the master was showing."""
    master, slave = os.openpty()
    name = os.ttyname(slave)
    os.close(slave)
    if reopens:
        os.open(name, os.O_RDWR | os.O_NOCTTY)
    os.close(master)
    # Linux may have given the number to another process by now.
    return os.path.exists(name.replace("/dev/pts", "/scheme/pty"))


master, slave = raw_pty()
show("idle", lambda: [poll(fd, POLLIN | POLLOUT) for fd in (master, slave)])
show("three writes to the slave", lambda: edges(slave, master, 3))
show("three writes to the master", lambda: edges(master, slave, 3))
show("many writes", lambda: edges(master, slave, 400))
show("poll after close", lambda: ready_after_close(lambda fd, _: poll(fd) & POLLHUP))
show("select after close", lambda: ready_after_close(lambda fd, _: select.select([fd], [], [], 0)[0]))
show("epoll after close", lambda: ready_after_close(lambda _, watcher: watcher.poll(0)))
show("the slave's close wakes", lambda: wakes(*os.openpty()))
show("the master's close wakes", lambda: wakes(*reversed(os.openpty())))
show("slave never opened", lambda: poll(os.open("/dev/ptmx", os.O_RDWR | os.O_NOCTTY)))
show("reopened", reopened)
show("closed while hung up", lambda: closed_unseen(False))
show("closed after a hangup", lambda: closed_unseen(True))
os.write(slave, b"last")
os.close(slave)
show("unread after close", lambda: (poll(master), os.read(master, 9)))
show("POLLIN at the end", lambda: poll(master))
master, slave = os.openpty()
os.close(master)
show("POLLERR when hung up", lambda: poll(slave))
master, slave = os.openpty()
ioctl_int(master, termios.TIOCPKT, 1)
termios.tcflush(slave, termios.TCIFLUSH)
show("POLLPRI in packet mode", lambda: poll(master, select.POLLPRI))
