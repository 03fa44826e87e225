"""What the probes share. Each prints `name: result` lines, to be compared between systems."""

import ctypes, errno, fcntl, os, struct, termios, tty

libc = ctypes.CDLL(None, use_errno=True)


def show(name, action):
    try:
        result = action()
    except (OSError, termios.error) as error:
        result = errno.errorcode[error.args[0]]
    print(f"{name}: {result}", flush=True)


def check(result):
    if result == -1:
        raise OSError(ctypes.get_errno(), "")
    return result


def syscall(number, *args):
    wide = [ctypes.c_long(arg) if isinstance(arg, int) else arg for arg in args]
    return check(libc.syscall(number, *wide))


def raw_pty():
    master, slave = os.openpty()
    tty.setraw(slave)
    return master, slave


def ioctl_int(fd, request, value=0):
    return struct.unpack("i", fcntl.ioctl(fd, request, struct.pack("i", value)))[0]


def in_child(action):
    """Runs `action` in a new process, and waits for it."""
    pid = os.fork()
    if pid == 0:
        try:
            action()
        except BaseException as error:
            print(f"child failed: {error!r}", flush=True)
        os._exit(0)
    os.waitpid(pid, 0)
