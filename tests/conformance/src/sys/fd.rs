//! File descriptors and terminal control.

use std::ffi::{CStr, CString};
use std::mem;
use std::time::Duration;

use libc::{c_char, c_int, c_short, termios};

use super::{Errno, Pid, Result, check};

/// An open file, closed when dropped.
pub struct Fd(c_int);

/// The `ioctl` requests whose argument is an `int`, or nothing. Their numbers are the same on Linux
/// and Redox, where the `libc` crate lacks most of them.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Request {
    /// `TIOCSCTTY`
    Acquire = 0x540E,
    /// `TIOCNOTTY`
    Release = 0x5422,
    /// `FIONREAD`
    Readable = 0x541B,
    /// `TIOCGSID`
    Session = 0x5429,
    /// `TIOCSPTLCK`
    SetLock = 0x4004_5431,
    /// `TIOCGPTLCK`
    GetLock = 0x8004_5439,
}

pub fn open(path: &str, flags: c_int) -> Result<Fd> {
    let path = CString::new(path).expect("a path without NUL");
    // SAFETY: `path` is a C string.
    check(unsafe { libc::open(path.as_ptr(), flags) }).map(Fd)
}

/// Opens a new master, still locked.
pub fn open_master() -> Result<Fd> {
    // SAFETY: takes no pointer.
    check(unsafe { libc::posix_openpt(libc::O_RDWR | libc::O_NOCTTY) }).map(Fd)
}

/// Returns the reading and the writing end.
pub fn pipe() -> (Fd, Fd) {
    let mut ends = [0; 2];
    // SAFETY: `ends` holds two descriptors.
    check(unsafe { libc::pipe(ends.as_mut_ptr()) }).expect("pipe");
    (Fd(ends[0]), Fd(ends[1]))
}

/// Waits for `events` on any of `files`, and returns what happened on each.
pub fn poll(files: &[&Fd], events: c_short, limit: Duration) -> Result<Vec<c_short>> {
    let entry = |file: &&Fd| libc::pollfd {
        fd: file.0,
        events,
        revents: 0,
    };
    let mut entries: Vec<_> = files.iter().map(entry).collect();
    let (count, limit) = (entries.len() as _, limit.as_millis() as _);
    // SAFETY: `entries` holds `count` entries.
    check(unsafe { libc::poll(entries.as_mut_ptr(), count, limit) })?;
    Ok(entries.iter().map(|entry| entry.revents).collect())
}

/// Sets both speeds.
pub fn set_speed(attributes: &mut termios, speed: libc::speed_t) -> Result<()> {
    // SAFETY: `attributes` is valid.
    check(unsafe { libc::cfsetispeed(attributes, speed) })?;
    // SAFETY: `attributes` is valid.
    check(unsafe { libc::cfsetospeed(attributes, speed) }).map(drop)
}

pub fn output_speed(attributes: &termios) -> libc::speed_t {
    // SAFETY: `attributes` is valid.
    unsafe { libc::cfgetospeed(attributes) }
}

pub fn make_raw(attributes: &mut termios) {
    // SAFETY: `attributes` is valid.
    unsafe { libc::cfmakeraw(attributes) }
}

/// Copies the result of a function that returns a static string or null.
///
/// # Safety
/// `name` is null or a C string.
unsafe fn copy_name(name: *const c_char) -> Result<String> {
    if name.is_null() {
        return Err(Errno::last());
    }
    // SAFETY: the caller's promise.
    let name = unsafe { CStr::from_ptr(name) };
    Ok(name.to_string_lossy().into_owned())
}

impl Fd {
    /// Closes a forked child's copy. The child never returns to the owner that would drop it.
    pub fn close_in_child(&self) {
        drop(Self(self.0));
    }

    pub fn duplicate(&self) -> Self {
        // SAFETY: takes no pointer.
        Self(check(unsafe { libc::dup(self.0) }).expect("dup"))
    }

    /// One `read` of up to `size` bytes.
    pub fn read(&self, size: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; size];
        // SAFETY: `bytes` holds `size` bytes.
        let count = check(unsafe { libc::read(self.0, bytes.as_mut_ptr().cast(), size) })?;
        bytes.truncate(count as usize);
        Ok(bytes)
    }

    /// One `write`.
    pub fn write(&self, bytes: impl AsRef<[u8]>) -> Result<usize> {
        let bytes = bytes.as_ref();
        // SAFETY: pointer and length are those of a slice.
        let count = check(unsafe { libc::write(self.0, bytes.as_ptr().cast(), bytes.len()) })?;
        Ok(count as usize)
    }

    pub fn set_nonblocking(&self, on: bool) {
        // SAFETY: takes no pointer.
        let others = unsafe { libc::fcntl(self.0, libc::F_GETFL) } & !libc::O_NONBLOCK;
        let flags = others | if on { libc::O_NONBLOCK } else { 0 };
        // SAFETY: takes no pointer.
        check(unsafe { libc::fcntl(self.0, libc::F_SETFL, flags) }).expect("F_SETFL");
    }

    pub fn stat(&self) -> libc::stat {
        // SAFETY: all zeros is a valid `stat`.
        let mut stat = unsafe { mem::zeroed() };
        // SAFETY: `stat` is valid for the call.
        check(unsafe { libc::fstat(self.0, &mut stat) }).expect("fstat");
        stat
    }

    pub fn chmod(&self, mode: u32) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::fchmod(self.0, mode as _) }).map(drop)
    }

    pub fn chown(&self, user: u32, group: u32) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::fchown(self.0, user as _, group as _) }).map(drop)
    }

    pub fn is_terminal(&self) -> bool {
        // SAFETY: takes no pointer.
        unsafe { libc::isatty(self.0) == 1 }
    }

    pub fn ttyname(&self) -> Result<String> {
        // SAFETY: `ttyname` returns null or a C string.
        unsafe { copy_name(libc::ttyname(self.0)) }
    }

    pub fn ptsname(&self) -> Result<String> {
        // SAFETY: `ptsname` returns null or a C string.
        unsafe { copy_name(libc::ptsname(self.0)) }
    }

    /// `grantpt`, then `unlockpt`.
    pub fn unlock(&self) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::grantpt(self.0) })?;
        // SAFETY: takes no pointer.
        check(unsafe { libc::unlockpt(self.0) }).map(drop)
    }

    pub fn tcgetattr(&self) -> Result<termios> {
        // SAFETY: all zeros is a valid `termios`.
        let mut attributes = unsafe { mem::zeroed() };
        // SAFETY: `attributes` is valid for the call.
        check(unsafe { libc::tcgetattr(self.0, &mut attributes) })?;
        Ok(attributes)
    }

    pub fn tcsetattr(&self, when: c_int, attributes: &termios) -> Result<()> {
        // SAFETY: `attributes` is valid.
        check(unsafe { libc::tcsetattr(self.0, when, attributes) }).map(drop)
    }

    pub fn tcflush(&self, queue: c_int) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcflush(self.0, queue) }).map(drop)
    }

    pub fn tcflow(&self, action: c_int) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcflow(self.0, action) }).map(drop)
    }

    pub fn tcdrain(&self) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcdrain(self.0) }).map(drop)
    }

    pub fn tcsendbreak(&self) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcsendbreak(self.0, 0) }).map(drop)
    }

    pub fn tcgetpgrp(&self) -> Result<Pid> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcgetpgrp(self.0) })
    }

    /// Returns what the C function returned.
    pub fn tcsetpgrp(&self, group: Pid) -> Result<c_int> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcsetpgrp(self.0, group) })
    }

    /// Rows, columns, width and height.
    pub fn window(&self) -> Result<[u16; 4]> {
        let mut size = [0; 4];
        // SAFETY: `struct winsize` is four 16-bit fields.
        check(unsafe { libc::ioctl(self.0, libc::TIOCGWINSZ, size.as_mut_ptr()) })?;
        Ok(size)
    }

    pub fn set_window(&self, size: [u16; 4]) -> Result<()> {
        // SAFETY: `struct winsize` is four 16-bit fields.
        check(unsafe { libc::ioctl(self.0, libc::TIOCSWINSZ, size.as_ptr()) }).map(drop)
    }

    /// Makes a request that takes no argument.
    pub fn command(&self, request: Request) -> Result<()> {
        // SAFETY: a null argument is either ignored or refused.
        check(unsafe { libc::ioctl(self.0, request as u32 as _, 0usize) }).map(drop)
    }

    /// Makes a request that reads or fills in an `int`, and returns that `int`.
    pub fn exchange(&self, request: Request, mut value: c_int) -> Result<c_int> {
        // SAFETY: no `Request` uses more than one `int`.
        check(unsafe { libc::ioctl(self.0, request as u32 as _, &raw mut value) })?;
        Ok(value)
    }
}

impl Drop for Fd {
    fn drop(&mut self) {
        // SAFETY: the descriptor is ours, and is not used again.
        unsafe { libc::close(self.0) };
    }
}
