//! `ioctl`, `gtty` and `stty`.

use core::ffi::{c_int, c_ulong, c_void};

use libtermios::Errno;
use libtermios::control::{Queue, Verb};

use crate::platform::{NOT_OURS, command, query};
use crate::requests::{self, Action};
use crate::{Result, from_c, to_c};

const EFAULT: Errno = Errno(libc::EFAULT);

/// `ioctl`. C declares it variadic, which passes one more word in the same way on every
/// architecture that Redox has.
///
/// # Safety
/// `argument` must be what `request` calls for.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_ioctl(
    fd: c_int,
    request: c_ulong,
    argument: *mut c_void,
) -> c_int {
    if fd < 0 {
        return to_c(Err(Errno::EBADF));
    }
    // SAFETY: the caller vouches for the argument.
    let stock = || from_c(unsafe { libc::ioctl(fd, request as _, argument) });
    let ours = requests::action(request as u32).map(|action| {
        // SAFETY: the caller vouches for the argument.
        unsafe { perform(fd, action, argument) }
    });
    // FIONREAD is also for sockets and pipes, which are the C library's business.
    let is_for_any_file = request as u32 == requests::FIONREAD;
    let result = match ours {
        None => stock(),
        Some(Err(error))
            if NOT_OURS.contains(&error) || (is_for_any_file && error == Errno::ENOTTY) =>
        {
            // If the C library does not know the request either, our own error is the better one.
            stock().map_err(|other| match other {
                Errno::EINVAL | Errno::ENOTTY => error,
                _ => other,
            })
        }
        Some(result) => result.map(|()| 0),
    };
    #[cfg(target_os = "redox")]
    // SAFETY: the caller vouches for the argument.
    let result =
        result.or_else(|error| unsafe { file_request(fd, request as u32, argument, error) });
    to_c(result)
}

/// # Safety
/// `argument` must be null, or point to as many bytes as `action` says.
unsafe fn perform(fd: c_int, action: Action, argument: *mut c_void) -> Result<()> {
    let send = |verb, payload: &[u8]| command(fd, verb, payload);
    // SAFETY: the argument has room for the answer.
    let answer = |bytes: &[u8]| unsafe { bytes.as_ptr().copy_to(argument.cast(), bytes.len()) };
    match action {
        Action::Get(..) | Action::Set(..) if argument.is_null() => Err(EFAULT),
        Action::Get(verb, 6) => query::<6>(fd, verb).map(|bytes| answer(&bytes)),
        Action::Get(verb, _) => query::<4>(fd, verb).map(|bytes| answer(&bytes)),
        // SAFETY: the argument has that many bytes.
        Action::Set(verb, size) => send(verb, unsafe {
            core::slice::from_raw_parts(argument.cast(), size)
        }),
        Action::Send(verb, value) => send(verb, &value.to_le_bytes()),
        Action::SendArgument(verb) => send(verb, &(argument.addr() as u32).to_le_bytes()),
        Action::Flush => {
            const FREAD: c_int = 1;
            const FWRITE: c_int = 2;
            // SAFETY: it is null, as Version 7 programs pass it, or points to an int.
            let which = unsafe { argument.cast::<c_int>().as_ref() };
            let queue = match which.map_or(0, |which| which & (FREAD | FWRITE)) {
                FREAD => Queue::Input,
                FWRITE => Queue::Output,
                // Both bits, or neither.
                _ => Queue::Both,
            };
            send(Verb::Flush, &(queue as u32).to_le_bytes())
        }
    }
}

/// Carries out the requests that apply to any open file and that relibc lacks. Any other request
/// fails with `refusal`.
///
/// # Safety
/// For those requests `argument` must be null or point to an int.
#[cfg(target_os = "redox")]
unsafe fn file_request(
    fd: c_int,
    request: u32,
    argument: *mut c_void,
    refusal: Errno,
) -> Result<c_int> {
    let value = argument.cast::<c_int>();
    match request {
        // SAFETY: the argument points to an int, and `fcntl` takes no pointer.
        requests::FIOASYNC if !value.is_null() => unsafe {
            let others = from_c(libc::fcntl(fd, libc::F_GETFL))? & !libc::O_ASYNC;
            let flag = if *value == 0 { 0 } else { libc::O_ASYNC };
            from_c(libc::fcntl(fd, libc::F_SETFL, others | flag))
        },
        // SAFETY: the argument points to an int, and zeroes are a value of `stat`.
        requests::FIONREAD if !value.is_null() => unsafe {
            let mut status: libc::stat = core::mem::zeroed();
            if libc::fstat(fd, &mut status) < 0 || status.st_mode & libc::S_IFMT != libc::S_IFREG {
                return Err(refusal);
            }
            let left = status.st_size - libc::lseek(fd, 0, libc::SEEK_CUR);
            *value = left.clamp(0, c_int::MAX.into()) as c_int;
            Ok(0)
        },
        _ => Err(refusal),
    }
}

/// `gtty`.
///
/// # Safety
/// `modes` must point to a `struct sgttyb`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_gtty(fd: c_int, modes: *mut c_void) -> c_int {
    // SAFETY: that is what the request calls for.
    unsafe { ttysuite_ioctl(fd, requests::TIOCGETP.into(), modes) }
}

/// `stty`.
///
/// # Safety
/// `modes` must point to a `struct sgttyb`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttysuite_stty(fd: c_int, modes: *const c_void) -> c_int {
    // SAFETY: that is what the request calls for, and it only reads it.
    unsafe { ttysuite_ioctl(fd, requests::TIOCSETP.into(), modes.cast_mut()) }
}
