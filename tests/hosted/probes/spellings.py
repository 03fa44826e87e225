"""Reaches one of our ptys by every spelling. Linux has a pty of the same number: the argument."""

import sys
from common import *

number = sys.argv[1]
masters = []
while not os.path.exists(f"/scheme/pty/{number}"):
    masters.append(os.open("/dev/ptmx", os.O_RDWR | os.O_NOCTTY))
master, name = masters[-1], f"/dev/pts/{number}"
ioctl_int(master, 0x40045431)
slave = os.open(name, os.O_RDWR | os.O_NOCTTY)
pts, dev, named = (os.open(path, os.O_PATH) for path in ("/dev/pts", "/dev", name))

os.makedirs(b"deep/\xff")
for target, link in [(name, "link"), ("link", "chain"), ("/dev/pts", "pts"), ("/dev", "dev"),
                     (os.path.relpath(name), "relative"), (f"/scheme/pty/{number}", "scheme"),
                     (b"../../link", b"deep/\xff/\xfe"), ("/dev/shm", "shm"), ("loop", "loop"),
                     (f"/proc/self/fd/{slave}", "descriptor")]:
    os.symlink(target, link)
SPELLINGS = [(path, None) for path in [
    "link", "chain", "relative", "scheme", "descriptor", b"deep/\xff/\xfe", f"pts/{number}",
    f"dev/pts/{number}", f"shm/../pts/{number}", f"//dev/./pts/../pts//{number}",
    f"/../dev/pts/{number}", f"/scheme/..{name}", f"/proc/self/root{name}", "/proc/self/cwd/link",
    f"/proc/self/fd/{pts}/{number}", f"/dev/fd/{dev}/pts/{number}", f"/proc/self/fd/{named}",
    f"/proc/thread-self/fd/{slave}", f"/proc/{os.getpid()}/task/{os.getpid()}/fd/{slave}",
]] + [(number, pts), (f"pts/{number}", dev), ("link", os.open(".", 0)),
      (str(slave), os.open("/proc/self/fd", 0)), (number, os.open("/scheme/pty", 0))]


def arrives(fd):
    os.write(fd, b"x")
    os.close(fd)
    os.set_blocking(master, False)
    return os.read(master, 9) == b"x"


def reaches_ours(path, directory):
    os.fchmod(slave, 0o600)
    os.chmod(path, 0o604, dir_fd=directory)
    os.utime(path, (5, 5), dir_fd=directory)
    return (os.path.samestat(os.stat(path, dir_fd=directory), os.fstat(slave))
            and os.fstat(slave).st_mode & 0o777 == 0o604
            and arrives(os.open(path, os.O_WRONLY, dir_fd=directory)))


def openat2(path, resolve):
    return syscall(437, -100, path, struct.pack("QQQ", os.O_WRONLY, 0, resolve), 24)


def refused(code, action):
    try:
        action()
    except OSError as error:
        return error.errno == code
    return False


for path, directory in SPELLINGS:
    show(ascii(path), lambda: reaches_ours(path, directory))
show("creat", lambda: arrives(syscall(85, b"link", 0)))
show("openat2", lambda: arrives(openat2(b"link", 0)))
show("RESOLVE_NO_SYMLINKS", lambda: refused(errno.ELOOP, lambda: openat2(b"link", 4)))
show("O_NOFOLLOW", lambda: refused(errno.ELOOP, lambda: os.open("link", os.O_NOFOLLOW)))
show("a loop", lambda: refused(errno.ELOOP, lambda: os.stat("loop")))
show("the link itself", lambda: os.path.islink("link") and os.readlink("link") == name)
show("inotify", lambda: refused(errno.EOPNOTSUPP, lambda: syscall(254, syscall(253), b"link", 2)))
in_child(lambda: os.chdir("pts") or show("from within", lambda: reaches_ours(number, None)))
for fd in masters:
    os.close(fd)
for path, directory in SPELLINGS:
    attempt = lambda: os.write(os.open(path, os.O_WRONLY, dir_fd=directory), b"stray")
    show(f"{ascii(path)} afterwards", lambda: refused(errno.ENOENT, attempt))
