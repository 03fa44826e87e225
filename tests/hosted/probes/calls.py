"""Each system call that takes a descriptor or a path, on a pty. The numbers are x86-64's."""

import mmap, socket, stat
from common import *

master, slave = raw_pty()
name = os.ttyname(slave)
path, HERE = name.encode(), -100
space = lambda: ctypes.create_string_buffer(512)
opened = lambda *args: os.close(os.open(*args)) or "opened"
file = os.open("file", os.O_RDWR | os.O_CREAT)
os.write(file, b"text")
pipe_out, pipe_in = os.pipe()
os.write(pipe_in, b"text")

SOCKET_CALLS = dict(connect=42, accept=43, sendto=44, recvfrom=45, sendmsg=46, recvmsg=47,
                    shutdown=48, bind=49, listen=50, getsockname=51, getpeername=52,
                    setsockopt=54, getsockopt=55, accept4=288, recvmmsg=299, sendmmsg=307)
for side, fd in [("master", master), ("slave", slave)]:
    on = lambda call, action: show(f"{call} {side}", action)
    for call, number in SOCKET_CALLS.items():
        flags = os.O_NONBLOCK if call == "accept4" else 0x40
        on(call, lambda: syscall(number, fd, space(), 0, flags, 0, 0))
    on("pread", lambda: os.pread(fd, 1, 0))
    on("pwrite", lambda: os.pwrite(fd, b"x", 0))
    on("preadv2", lambda: os.preadv(fd, [bytearray(1)], 0))
    on("read nothing", lambda: os.read(fd, 0))
    on("write nothing", lambda: os.write(fd, b""))
    on("write from nowhere", lambda: syscall(1, fd, 8, 1))
    on("lseek", lambda: os.lseek(fd, 0, 0))
    on("fsync", lambda: os.fsync(fd))
    on("fdatasync", lambda: os.fdatasync(fd))
    on("syncfs", lambda: syscall(306, fd))
    on("sync_file_range", lambda: syscall(277, fd, 0, 0, 0))
    on("readahead", lambda: syscall(187, fd, 0, 1))
    on("ftruncate", lambda: os.ftruncate(fd, 0))
    on("fallocate", lambda: syscall(285, fd, 0, 0, 1))
    on("fadvise", lambda: os.posix_fadvise(fd, 0, 0, 0))
    on("mmap", lambda: syscall(9, 0, 4096, mmap.PROT_READ, mmap.MAP_SHARED, fd, 0))
    on("fchdir", lambda: os.fchdir(fd))
    on("getdents64", lambda: syscall(217, fd, space(), 512))
    on("openat below", lambda: os.open("x", 0, dir_fd=fd))
    on("copy_file_range", lambda: os.copy_file_range(file, fd, 1, 0))
    on("tee", lambda: syscall(276, pipe_out, fd, 1, 0))
    on("splice", lambda: syscall(275, pipe_out, 0, fd, 0, 1, 0))
    on("sendfile", lambda: os.sendfile(fd, file, 0, 1))
    on("fstat", lambda: (stat.S_ISCHR(os.fstat(fd).st_mode), os.major(os.fstat(fd).st_rdev)))
    on("fstat is stat", lambda: os.path.samestat(os.fstat(fd), os.stat(os.ttyname(fd))))
    on("has a time", lambda: os.fstat(fd).st_mtime > 10**9)
    on("fgetxattr", lambda: os.getxattr(fd, "user.x"))
    on("fsetxattr", lambda: os.setxattr(fd, "user.x", b""))
    on("fremovexattr", lambda: os.removexattr(fd, "user.x"))
    on("flistxattr", lambda: [name for name in os.listxattr(fd) if "selinux" not in name])
    on("F_GETFL", lambda: fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_ACCMODE)
    on("F_SETFL O_DIRECT", lambda: fcntl.fcntl(fd, fcntl.F_SETFL, os.O_DIRECT))
    on("F_GETPIPE_SZ", lambda: fcntl.fcntl(fd, 1032))
    on("F_SETOWN", lambda: fcntl.fcntl(fd, fcntl.F_SETOWN, 0))
    on("lockf", lambda: fcntl.lockf(fd, fcntl.LOCK_SH))


def file_system(number, subject):
    answer = space()
    syscall(number, subject, answer)
    return hex(struct.unpack_from("l", answer)[0])


def status_flags(flags, change=None):
    fd = os.open(name, flags)
    if change is not None:
        fcntl.fcntl(fd, fcntl.F_SETFL, change)
    return oct(fcntl.fcntl(fd, fcntl.F_GETFL))


def flock_twice():
    fcntl.flock(slave, fcntl.LOCK_EX)
    fcntl.flock(os.open(name, os.O_RDWR | os.O_NOCTTY), fcntl.LOCK_EX | fcntl.LOCK_NB)


def reopen():
    again = os.open(f"/proc/self/fd/{slave}", os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
    return os.ttyname(again) == name, os.get_blocking(slave), os.get_blocking(again)


show("fstatfs", lambda: file_system(138, slave))
show("statfs", lambda: file_system(137, path))
show("futimens", lambda: os.utime(slave))
show("utimensat", lambda: os.utime(name))
show("utimensat sets", lambda: os.utime(name, (5, 5)) or os.stat(name).st_mtime == 5)
show("flock", flock_twice)
show("reopen", reopen)
for flag in ["O_RDONLY", "O_WRONLY", "O_APPEND", "O_NONBLOCK", "O_SYNC", "O_TRUNC", "O_NOFOLLOW",
             "O_CREAT", "O_PATH", "O_DIRECTORY", "O_DIRECT"]:
    show(f"open {flag}", lambda: status_flags(getattr(os, flag) | os.O_NOCTTY))
show("F_SETFL", lambda: status_flags(os.O_WRONLY, os.O_RDWR | os.O_APPEND | os.O_NONBLOCK))
show("read O_WRONLY", lambda: os.read(os.open(name, os.O_WRONLY), 1))
show("write O_RDONLY", lambda: os.write(os.open(name, os.O_NOCTTY), b"x"))
show("read O_PATH", lambda: os.read(os.open(name, os.O_PATH), 1))
show("ioctl O_PATH", lambda: termios.tcgetattr(os.open(name, os.O_PATH)))
show("open O_EXCL", lambda: opened(name, os.O_CREAT | os.O_EXCL))
show("open O_TMPFILE", lambda: opened(name, os.O_TMPFILE | os.O_RDWR))
show("open with a slash", lambda: opened(name + "/", 0))
show("stat below", lambda: os.stat(name + "/x"))
show("creat", lambda: os.isatty(syscall(85, path, 0)))
show("access", lambda: [os.access(name, mode) for mode in (os.R_OK, os.W_OK, os.X_OK)])
show("chmod", lambda: os.chmod(name, 0o640) or oct(os.fstat(slave).st_mode))
show("chown", lambda: os.chown(name, -1, os.getgid()) or os.fstat(slave).st_gid == os.getgid())
show("readlink", lambda: os.readlink(name))
show("readlink in proc", lambda: os.readlink(f"/dev/fd/{slave}") == name)
show("readlinkat in proc", lambda: os.readlink(str(slave), dir_fd=os.open("/dev/fd", 0)) == name)
show("realpath", lambda: os.path.realpath(f"/proc/thread-self/fd/{slave}") == name)
show("truncate", lambda: os.truncate(name, 0))
show("chdir", lambda: os.chdir(name))
show("getxattr", lambda: os.getxattr(name, "user.x"))
show("setxattr", lambda: os.setxattr(name, "user.x", b""))
show("removexattr", lambda: os.removexattr(name, "user.x"))
show("mkdir", lambda: os.mkdir(name))
show("mknod", lambda: os.mkfifo(name))
show("symlink", lambda: os.symlink("x", name))
show("link", lambda: os.link(name, "hard"))
show("rename", lambda: os.rename(name, "moved"))
show("unlink", lambda: os.unlink(name))
show("name_to_handle_at", lambda: syscall(303, HERE, path, space(), space(), 0))
show("inotify_add_watch", lambda: syscall(254, syscall(253), path, 2))
show("connect to it", lambda: socket.socket(socket.AF_UNIX).connect(name))
show("bind to it", lambda: socket.socket(socket.AF_UNIX).bind(name))
show("listed", lambda: {os.path.basename(name), "ptmx"} <= set(os.listdir("/dev/pts")))
for call in [os.stat, os.readlink, os.utime, os.unlink, os.chdir]:
    show(f"{call.__name__} of a missing pty", lambda: call("/dev/pts/999999"))
show("open of a missing pty", lambda: opened("/dev/pts/999999", 0))
show("creat of a missing pty", lambda: opened("/dev/pts/999999", os.O_CREAT))
