//! The functions of `termios.h`, `unistd.h` and `pty.h` that stock relibc gets wrong.

use std::ffi::{c_char, c_int, c_uint, c_ulong, c_void};
use std::ptr::null_mut;

use libtermios::{Baud, Termios};

use crate::ioctl::ttysuite_ioctl;
use crate::{error, to_c};

/// `struct termios`, which is the wire format.
type Attributes = [u8; Termios::SIZE];

/// TCSETSW and TCSETSF follow it, in the order of `tcsetattr`'s actions.
const TCSETS: c_ulong = 0x5402;
const TIOCSCTTY: c_ulong = 0x540E;
const TIOCGPGRP: c_ulong = 0x540F;
const TIOCSPGRP: c_ulong = 0x5410;
const TIOCGSID: c_ulong = 0x5429;

unsafe extern "C" {
    fn openpty(
        master: *mut c_int,
        slave: *mut c_int,
        name: *mut c_char,
        attributes: *const c_void,
        size: *const c_void,
    ) -> c_int;
    safe fn close(fd: c_int) -> c_int;
    safe fn dup2(from: c_int, to: c_int) -> c_int;
    safe fn setsid() -> c_int;
}

/// `tcsetattr`, which drains and flushes as asked.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcsetattr(
    fd: c_int,
    when: c_int,
    attributes: Option<&Attributes>,
) -> c_int {
    let (Ok(when @ 0..=2), Some(attributes)) = (c_ulong::try_from(when), attributes) else {
        return to_c(Err(error(libc::EINVAL)));
    };
    // SAFETY: these requests read a `struct termios`.
    unsafe { ttysuite_ioctl(fd, TCSETS + when, attributes.as_ptr().cast_mut().cast()) }
}

fn get_id(fd: c_int, request: c_ulong) -> c_int {
    let mut id: c_int = 0;
    // SAFETY: both callers' requests write an int.
    match unsafe { ttysuite_ioctl(fd, request, (&raw mut id).cast()) } {
        0 => id,
        failure => failure,
    }
}

/// `tcgetsid`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcgetsid(fd: c_int) -> c_int {
    get_id(fd, TIOCGSID)
}

/// `tcgetpgrp`, by POSIX's rules.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcgetpgrp(fd: c_int) -> c_int {
    get_id(fd, TIOCGPGRP)
}

/// `tcsetpgrp`, by POSIX's rules, which returns 0.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_tcsetpgrp(fd: c_int, mut group: c_int) -> c_int {
    // SAFETY: the request reads an int.
    unsafe { ttysuite_ioctl(fd, TIOCSPGRP, (&raw mut group).cast()) }
}

/// A speed with no constant is given as its rate. Rates are above all the constants' values.
fn speed_to_c(speed: Baud) -> c_uint {
    speed.code().unwrap_or(speed.0)
}

fn change_speed(
    attributes: &mut Attributes,
    value: c_uint,
    change: impl FnOnce(&mut Termios, Baud),
) -> c_int {
    let rate = Some(Baud(value)).filter(|_| (Baud::STANDARD[1]..=i32::MAX as u32).contains(&value));
    let Some(speed) = Baud::from_code(value).or(rate) else {
        return to_c(Err(error(libc::EINVAL)));
    };
    let mut termios = Termios::from_bytes(attributes);
    change(&mut termios, speed);
    *attributes = termios.to_bytes();
    0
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

/// `login_tty`, whose TIOCSCTTY arrives.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_login_tty(fd: c_int) -> c_int {
    // This fails for a caller that leads a session already, which is as good.
    setsid();
    // SAFETY: the request takes its argument as a number.
    let acquired = unsafe { ttysuite_ioctl(fd, TIOCSCTTY, null_mut()) } == 0;
    if !acquired || (0..3).any(|standard| dup2(fd, standard) < 0) {
        return -1;
    }
    if fd > 2 {
        close(fd);
    }
    0
}

/// `forkpty`, whose child gets a controlling terminal.
///
/// # Safety
/// The pointers must be as for `openpty`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_forkpty(
    master_out: *mut c_int,
    name: *mut c_char,
    attributes: *const c_void,
    size: *const c_void,
) -> c_int {
    let (mut master, mut slave) = (0, 0);
    // SAFETY: the caller vouches for the pointers.
    if unsafe { openpty(&mut master, &mut slave, name, attributes, size) } < 0 {
        return -1;
    }
    // SAFETY: the caller asked for a fork.
    match crate::from_c(unsafe { libc::fork() }) {
        Ok(0) => {
            close(master);
            if ttysuite_login_tty(slave) < 0 {
                // SAFETY: it takes no pointer.
                unsafe { libc::_exit(127) };
            }
            0
        }
        Ok(child) => {
            close(slave);
            // SAFETY: the caller vouches for the pointer.
            unsafe { *master_out = master };
            child
        }
        failure => {
            close(master);
            close(slave);
            to_c(failure)
        }
    }
}
