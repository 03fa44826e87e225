//! The functions of `termios.h`, with relibc's `struct termios`.

use core::ffi::{c_int, c_uint, c_ulong, c_void};
use core::ptr::{from_mut, without_provenance_mut};

use libtermios::{Baud, Errno, Termios};

use crate::ioctl::ttysuite_ioctl;
use crate::{Result, to_c};

/// `struct termios`, which is the wire format.
pub(super) type Attributes = [u8; Termios::SIZE];

const TCSBRK: c_ulong = 0x5409;
const TCXONC: c_ulong = 0x540A;

/// `tcgetattr`. It is relibc's, under a name that C can keep in a Rust program.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcgetattr(fd: c_int, attributes: Option<&mut Attributes>) -> c_int {
    let Some(attributes) = attributes else {
        return to_c(Err(Errno(libc::EFAULT)));
    };
    // SAFETY: relibc writes its own structure, whatever the libc crate declares.
    unsafe { libc::tcgetattr(fd, from_mut(attributes).cast()) }
}

/// `tcsetattr`, which drains and flushes as asked.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcsetattr(
    fd: c_int,
    when: c_int,
    attributes: Option<&Attributes>,
) -> c_int {
    let (Ok(when @ 0..=2), Some(attributes)) = (c_ulong::try_from(when), attributes) else {
        return to_c(Err(Errno::EINVAL));
    };
    // TCSETSW and TCSETSF follow TCSETS, in the order of the actions.
    // SAFETY: these requests read a `struct termios`.
    unsafe {
        ttysuite_ioctl(
            fd,
            libc::TCSETS + when,
            attributes.as_ptr().cast_mut().cast(),
        )
    }
}

/// `cfmakeraw`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_cfmakeraw(attributes: &mut Attributes) {
    let mut termios = Termios::from_bytes(attributes);
    termios.make_raw();
    *attributes = termios.to_bytes();
}

fn send_number(fd: c_int, request: c_ulong, number: c_int) -> c_int {
    // SAFETY: the callers' requests take their argument as a number.
    unsafe { ttysuite_ioctl(fd, request, without_provenance_mut(number as usize)) }
}

/// `tcflush`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcflush(fd: c_int, queue: c_int) -> c_int {
    send_number(fd, libc::TCFLSH, queue)
}

/// `tcflow`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcflow(fd: c_int, action: c_int) -> c_int {
    send_number(fd, TCXONC, action)
}

/// `tcdrain`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcdrain(fd: c_int) -> c_int {
    send_number(fd, TCSBRK, 1)
}

/// `tcsendbreak`. Every break has the same length.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcsendbreak(fd: c_int, _length: c_int) -> c_int {
    send_number(fd, TCSBRK, 0)
}

/// `tcsetwinsize`.
///
/// # Safety
/// `size` must point to a `struct winsize`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_tcsetwinsize(fd: c_int, size: *const c_void) -> c_int {
    // SAFETY: that is what the request calls for, and it only reads it.
    unsafe { ttysuite_ioctl(fd, libc::TIOCSWINSZ, size.cast_mut()) }
}

/// A speed with no constant is given as its rate. Rates are above all the constants' values.
pub(super) fn speed_to_c(speed: Baud) -> c_uint {
    speed.code().unwrap_or(speed.0)
}

pub(super) fn speed_from_c(value: c_uint) -> Result<Baud> {
    let rate = Some(Baud(value)).filter(|_| (Baud::STANDARD[1]..=i32::MAX as u32).contains(&value));
    Baud::from_code(value).or(rate).ok_or(Errno::EINVAL)
}

fn change_speed(
    attributes: &mut Attributes,
    value: c_uint,
    change: impl FnOnce(&mut Termios, Baud),
) -> c_int {
    to_c(speed_from_c(value).map(|speed| {
        let mut termios = Termios::from_bytes(attributes);
        change(&mut termios, speed);
        *attributes = termios.to_bytes();
        0
    }))
}

/// `cfgetispeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_cfgetispeed(attributes: &Attributes) -> c_uint {
    speed_to_c(Termios::from_bytes(attributes).input_speed())
}

/// `cfgetospeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_cfgetospeed(attributes: &Attributes) -> c_uint {
    speed_to_c(Termios::from_bytes(attributes).output_speed())
}

/// `cfsetispeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_cfsetispeed(attributes: &mut Attributes, speed: c_uint) -> c_int {
    change_speed(attributes, speed, Termios::set_input_speed)
}

/// `cfsetospeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_cfsetospeed(attributes: &mut Attributes, speed: c_uint) -> c_int {
    change_speed(attributes, speed, Termios::set_output_speed)
}

/// `cfsetspeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_cfsetspeed(attributes: &mut Attributes, speed: c_uint) -> c_int {
    change_speed(attributes, speed, |termios, speed| {
        termios.set_output_speed(speed);
        termios.set_input_speed(Baud(0));
    })
}
