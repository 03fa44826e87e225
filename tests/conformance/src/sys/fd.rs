//! File descriptors and terminal control.

use std::ffi::{CStr, CString};
use std::{mem, ptr};

use libc::{c_char, c_int};

use super::{Errno, Pid, Result, check};
use crate::target::Target;

#[cfg(not(target_os = "redox"))]
pub type Termios = libc::termios;

/// relibc's `struct termios`. The `libc` crate's has a `c_line` too, which puts every special
/// character one place off.
#[cfg(target_os = "redox")]
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Termios {
    pub c_iflag: libc::tcflag_t,
    pub c_oflag: libc::tcflag_t,
    pub c_cflag: libc::tcflag_t,
    pub c_lflag: libc::tcflag_t,
    pub c_cc: [libc::cc_t; 32],
}

/// An open file, closed when dropped.
pub struct Fd {
    pub(super) raw: c_int,
    /// Each read starts with a status byte, as on the stock ptyd's masters. That alone would fail
    /// most cases and hide all other faults, so `read` removes the byte, as Redox's own programs
    /// do.
    framed: bool,
}

/// The `ioctl` requests whose argument is an `int`, or nothing. Their numbers are the same on Linux
/// and Redox, where the `libc` crate lacks most of them.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Request {
    /// `TIOCSCTTY`
    Acquire = 0x540E,
    /// `TIOCNOTTY`
    Release = 0x5422,
    /// `TIOCEXCL`
    Exclusive = 0x540C,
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
    check(unsafe { libc::open(path.as_ptr(), flags) }).map(Fd::new)
}

/// Opens a new master, still locked.
pub fn open_master() -> Result<Fd> {
    // SAFETY: takes no pointer.
    let raw = check(unsafe { libc::posix_openpt(libc::O_RDWR | libc::O_NOCTTY) })?;
    let framed = Target::current() == Target::RedoxStock;
    Ok(Fd { raw, framed })
}

/// Returns the reading and the writing end.
pub fn pipe() -> (Fd, Fd) {
    let mut ends = [0; 2];
    // SAFETY: `ends` holds two descriptors.
    check(unsafe { libc::pipe(ends.as_mut_ptr()) }).expect("pipe");
    (Fd::new(ends[0]), Fd::new(ends[1]))
}

/// Sets both speeds.
pub fn set_speed(attributes: &mut Termios, speed: libc::speed_t) -> Result<()> {
    // SAFETY: `attributes` is valid.
    check(unsafe { libc::cfsetispeed(ptr::from_mut(attributes).cast(), speed) })?;
    // SAFETY: `attributes` is valid.
    check(unsafe { libc::cfsetospeed(ptr::from_mut(attributes).cast(), speed) }).map(drop)
}

pub fn output_speed(attributes: &Termios) -> libc::speed_t {
    // SAFETY: `attributes` is valid.
    unsafe { libc::cfgetospeed(ptr::from_ref(attributes).cast()) }
}

pub fn make_raw(attributes: &mut Termios) {
    // SAFETY: `attributes` is valid.
    unsafe { libc::cfmakeraw(ptr::from_mut(attributes).cast()) }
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
    pub(super) fn new(raw: c_int) -> Self {
        Self { raw, framed: false }
    }

    /// Closes a forked child's copy. The child never returns to the owner that would drop it.
    pub fn close_in_child(&self) {
        drop(Self::new(self.raw));
    }

    pub fn duplicate(&self) -> Self {
        // SAFETY: takes no pointer.
        let raw = check(unsafe { libc::dup(self.raw) }).expect("dup");
        Self { raw, ..*self }
    }

    /// One `read` of up to `size` bytes.
    pub fn read(&self, size: usize) -> Result<Vec<u8>> {
        let header = usize::from(self.framed);
        let size = size + header;
        let mut bytes = vec![0; size];
        // SAFETY: `bytes` holds `size` bytes.
        let count = check(unsafe { libc::read(self.raw, bytes.as_mut_ptr().cast(), size) })?;
        bytes.truncate(count as usize);
        bytes.drain(..header.min(bytes.len()));
        Ok(bytes)
    }

    /// One `write`.
    pub fn write(&self, bytes: impl AsRef<[u8]>) -> Result<usize> {
        let bytes = bytes.as_ref();
        // SAFETY: pointer and length are those of a slice.
        let count = check(unsafe { libc::write(self.raw, bytes.as_ptr().cast(), bytes.len()) })?;
        Ok(count as usize)
    }

    pub fn set_nonblocking(&self, on: bool) {
        // SAFETY: takes no pointer.
        let others = unsafe { libc::fcntl(self.raw, libc::F_GETFL) } & !libc::O_NONBLOCK;
        let flags = others | if on { libc::O_NONBLOCK } else { 0 };
        // SAFETY: takes no pointer.
        check(unsafe { libc::fcntl(self.raw, libc::F_SETFL, flags) }).expect("F_SETFL");
    }

    pub fn stat(&self) -> libc::stat {
        // SAFETY: all zeros is a valid `stat`.
        let mut stat = unsafe { mem::zeroed() };
        // SAFETY: `stat` is valid for the call.
        check(unsafe { libc::fstat(self.raw, &mut stat) }).expect("fstat");
        stat
    }

    pub fn chmod(&self, mode: u32) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::fchmod(self.raw, mode as _) }).map(drop)
    }

    pub fn chown(&self, user: u32, group: u32) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::fchown(self.raw, user as _, group as _) }).map(drop)
    }

    pub fn is_terminal(&self) -> bool {
        // SAFETY: takes no pointer.
        unsafe { libc::isatty(self.raw) == 1 }
    }

    pub fn ttyname(&self) -> Result<String> {
        // SAFETY: `ttyname` returns null or a C string.
        unsafe { copy_name(libc::ttyname(self.raw)) }
    }

    pub fn ptsname(&self) -> Result<String> {
        unsafe extern "C" {
            fn ptsname_r(fd: c_int, name: *mut c_char, size: usize) -> c_int;
        }
        // relibc puts the final NUL one place too far, so `ptsname` keeps a digit of a longer name.
        let mut name = [0; 64];
        // SAFETY: `name` is longer than the size that is given, and ends with NUL.
        match unsafe { ptsname_r(self.raw, name.as_mut_ptr(), name.len() - 2) } {
            // SAFETY: as above.
            0 => unsafe { copy_name(name.as_ptr()) },
            errno => Err(Errno(errno)),
        }
    }

    /// `grantpt`, then `unlockpt`.
    pub fn unlock(&self) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::grantpt(self.raw) })?;
        // SAFETY: takes no pointer.
        check(unsafe { libc::unlockpt(self.raw) }).map(drop)
    }

    pub fn tcgetattr(&self) -> Result<Termios> {
        // SAFETY: all zeros is a valid `termios`.
        let mut attributes: Termios = unsafe { mem::zeroed() };
        // SAFETY: `attributes` is valid for the call.
        check(unsafe { libc::tcgetattr(self.raw, (&raw mut attributes).cast()) })?;
        Ok(attributes)
    }

    pub fn tcsetattr(&self, when: c_int, attributes: &Termios) -> Result<()> {
        // SAFETY: `attributes` is valid.
        check(unsafe { libc::tcsetattr(self.raw, when, ptr::from_ref(attributes).cast()) })
            .map(drop)
    }

    pub fn tcflush(&self, queue: c_int) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcflush(self.raw, queue) }).map(drop)
    }

    pub fn tcflow(&self, action: c_int) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcflow(self.raw, action) }).map(drop)
    }

    pub fn tcdrain(&self) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcdrain(self.raw) }).map(drop)
    }

    pub fn tcsendbreak(&self) -> Result<()> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcsendbreak(self.raw, 0) }).map(drop)
    }

    pub fn tcgetpgrp(&self) -> Result<Pid> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcgetpgrp(self.raw) })
    }

    /// Returns what the C function returned.
    pub fn tcsetpgrp(&self, group: Pid) -> Result<c_int> {
        // SAFETY: takes no pointer.
        check(unsafe { libc::tcsetpgrp(self.raw, group) })
    }

    /// Rows, columns, width and height.
    pub fn window(&self) -> Result<[u16; 4]> {
        let mut size = [0; 4];
        // SAFETY: `struct winsize` is four 16-bit fields.
        check(unsafe { libc::ioctl(self.raw, libc::TIOCGWINSZ, size.as_mut_ptr()) })?;
        Ok(size)
    }

    pub fn set_window(&self, size: [u16; 4]) -> Result<()> {
        // SAFETY: `struct winsize` is four 16-bit fields.
        check(unsafe { libc::ioctl(self.raw, libc::TIOCSWINSZ, size.as_ptr()) }).map(drop)
    }

    /// Makes a request that takes no argument.
    pub fn command(&self, request: Request) -> Result<()> {
        // SAFETY: a null argument is either ignored or refused.
        check(unsafe { libc::ioctl(self.raw, request as u32 as _, 0usize) }).map(drop)
    }

    /// Makes a request that reads or fills in an `int`, and returns that `int`.
    pub fn exchange(&self, request: Request, mut value: c_int) -> Result<c_int> {
        // SAFETY: no `Request` uses more than one `int`.
        check(unsafe { libc::ioctl(self.raw, request as u32 as _, &raw mut value) })?;
        Ok(value)
    }
}

impl Drop for Fd {
    fn drop(&mut self) {
        // SAFETY: the descriptor is ours, and is not used again.
        unsafe { libc::close(self.raw) };
    }
}
