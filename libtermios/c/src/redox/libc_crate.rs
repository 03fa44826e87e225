//! The functions that take a `termios`, for callers that have the libc crate's.
//!
//! That has a `c_line` before the control characters, and the speeds after them. The speeds are
//! kept there, since the nix crate clears the bits of `c_cflag` that it has no name for. An input
//! speed of 0 follows the output speed.

use core::ffi::{c_char, c_int, c_uint, c_ulong, c_void};

use libtermios::{Baud, ControlFlags, Errno, InputFlags, LocalFlags, OutputFlags, Termios};

use super::attributes::{
    Attributes, speed_from_c, speed_to_c, ttysuite_tcgetattr, ttysuite_tcsetattr,
};
use super::pty::{ttysuite_forkpty, ttysuite_openpty};
use crate::ioctl::ttysuite_ioctl;
use crate::{Result, from_c, to_c};

/// The libc crate's `termios`. It is spelt out, so that a later crate cannot change it here.
#[repr(C)]
pub struct CrateTermios {
    input: u32,
    output: u32,
    control: u32,
    local: u32,
    line: u8,
    characters: [u8; 32],
    input_speed: c_uint,
    output_speed: c_uint,
}

impl CrateTermios {
    fn new(termios: Termios) -> Self {
        let is_split = termios.input_speed() != termios.output_speed();
        Self {
            input: termios.input.bits(),
            output: termios.output.bits(),
            control: termios.control.bits(),
            local: termios.local.bits(),
            line: 0,
            characters: termios.characters,
            input_speed: speed_to_c(if is_split {
                termios.input_speed()
            } else {
                Baud(0)
            }),
            output_speed: speed_to_c(termios.output_speed()),
        }
    }

    fn without_speeds(&self) -> Termios {
        Termios {
            input: InputFlags::from_bits_retain(self.input),
            output: OutputFlags::from_bits_retain(self.output),
            control: ControlFlags::from_bits_retain(self.control),
            local: LocalFlags::from_bits_retain(self.local),
            characters: self.characters,
        }
    }
}

fn convert(given: Option<&CrateTermios>) -> Result<Option<Attributes>> {
    let Some(given) = given else {
        return Ok(None);
    };
    let mut termios = given.without_speeds();
    termios.set_input_speed(speed_from_c(given.input_speed)?);
    termios.set_output_speed(speed_from_c(given.output_speed)?);
    Ok(Some(termios.to_bytes()))
}

/// `tcgetattr`.
///
/// # Safety
/// `out` must be null, or have room for the structure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_rust_tcgetattr(fd: c_int, out: *mut CrateTermios) -> c_int {
    if out.is_null() {
        return to_c(Err(Errno(libc::EFAULT)));
    }
    let mut bytes = [0; Termios::SIZE];
    to_c(
        from_c(ttysuite_tcgetattr(fd, Some(&mut bytes))).inspect(|_| {
            // SAFETY: the caller vouches for the pointer.
            unsafe { out.write(CrateTermios::new(Termios::from_bytes(&bytes))) }
        }),
    )
}

/// `tcsetattr`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_rust_tcsetattr(
    fd: c_int,
    when: c_int,
    given: Option<&CrateTermios>,
) -> c_int {
    to_c(convert(given).map(|bytes| ttysuite_tcsetattr(fd, when, bytes.as_ref())))
}

/// `ioctl`.
///
/// # Safety
/// `argument` must be what `request` calls for.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_rust_ioctl(
    fd: c_int,
    request: c_ulong,
    argument: *mut c_void,
) -> c_int {
    let termios = argument.cast::<CrateTermios>();
    // SAFETY: the caller vouches for the argument.
    unsafe {
        // TCSETS, TCSETSW and TCSETSF are consecutive, in the order of `tcsetattr`'s actions.
        if let when @ 0..=2 = request.wrapping_sub(libc::TCSETS) {
            ttysuite_rust_tcsetattr(fd, when as c_int, termios.as_ref())
        } else if request == libc::TCGETS {
            ttysuite_rust_tcgetattr(fd, termios)
        } else {
            ttysuite_ioctl(fd, request, argument)
        }
    }
}

/// `cfmakeraw`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_rust_cfmakeraw(given: &mut CrateTermios) {
    let mut termios = given.without_speeds();
    termios.make_raw();
    *given = CrateTermios {
        input_speed: given.input_speed,
        output_speed: given.output_speed,
        ..CrateTermios::new(termios)
    };
}

/// `cfgetispeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_rust_cfgetispeed(given: &CrateTermios) -> c_uint {
    match given.input_speed {
        0 => given.output_speed,
        speed => speed,
    }
}

/// `cfgetospeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_rust_cfgetospeed(given: &CrateTermios) -> c_uint {
    given.output_speed
}

fn store_speed(field: &mut c_uint, value: c_uint) -> c_int {
    to_c(speed_from_c(value).map(|speed| {
        *field = speed_to_c(speed);
        0
    }))
}

/// `cfsetispeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_rust_cfsetispeed(given: &mut CrateTermios, speed: c_uint) -> c_int {
    store_speed(&mut given.input_speed, speed)
}

/// `cfsetospeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_rust_cfsetospeed(given: &mut CrateTermios, speed: c_uint) -> c_int {
    store_speed(&mut given.output_speed, speed)
}

/// `cfsetspeed`.
#[unsafe(no_mangle)]
pub extern "C" fn ttysuite_rust_cfsetspeed(given: &mut CrateTermios, speed: c_uint) -> c_int {
    match store_speed(&mut given.output_speed, speed) {
        0 => store_speed(&mut given.input_speed, 0),
        failure => failure,
    }
}

/// `openpty`.
///
/// # Safety
/// The pointers must be as for `openpty`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_rust_openpty(
    master: *mut c_int,
    slave: *mut c_int,
    name: *mut c_char,
    given: Option<&CrateTermios>,
    size: *const c_void,
) -> c_int {
    to_c(convert(given).map(|bytes| {
        // SAFETY: the caller vouches for the pointers.
        unsafe { ttysuite_openpty(master, slave, name, bytes.as_ref(), size) }
    }))
}

/// `forkpty`.
///
/// # Safety
/// The pointers must be as for `forkpty`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_rust_forkpty(
    master: *mut c_int,
    name: *mut c_char,
    given: Option<&CrateTermios>,
    size: *const c_void,
) -> c_int {
    to_c(convert(given).map(|bytes| {
        // SAFETY: the caller vouches for the pointers.
        unsafe { ttysuite_forkpty(master, name, bytes.as_ref(), size) }
    }))
}
