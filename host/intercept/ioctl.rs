//! Linux's terminal ioctls as control verbs.

use std::sync::Arc;

use libc::*;
use libtermios::Termios;
use libtermios::control::Verb;
use termios_client::IOCTL_GROUP;
use tty_runtime::message::Operation;
use tty_runtime::{Errno, OpenFlags};

use super::files::Files;
use super::paths::open_flags;
use super::proxy::Proxy;
use super::seccomp::Answer;
use super::task::Task;
use super::termios::{LinuxTermios, PLAIN_SIZE, SIZE};

const INT: usize = size_of::<c_int>();

/// How an ioctl's argument travels.
enum Passing {
    /// The verb is read into so many bytes at the argument.
    Out(usize),
    /// So many bytes at the argument are written to the verb.
    In(usize),
    /// This integer is written to the verb.
    Value(i32),
}

/// The verb of an ioctl that needs no translating. Linux's constants for these are ours too.
fn plain(request: Ioctl, argument: u64) -> Option<(Verb, Passing)> {
    use Passing::{In, Out, Value};
    Some(match request {
        TCSBRK => (Verb::SendBreak, Value(argument as i32)),
        TCSBRKP => (Verb::SendBreak, Value(0)),
        TCXONC => (Verb::Flow, Value(argument as i32)),
        TCFLSH => (Verb::Flush, Value(argument as i32)),
        TIOCEXCL => (Verb::Exclusive, Value(1)),
        TIOCNXCL => (Verb::Exclusive, Value(0)),
        TIOCGEXCL => (Verb::Exclusive, Out(INT)),
        TIOCSCTTY => (Verb::Acquire, Value(argument as i32)),
        TIOCNOTTY => (Verb::Release, Value(0)),
        TIOCVHANGUP => (Verb::Revoke, Value(0)),
        TIOCGPGRP => (Verb::Foreground, Out(INT)),
        TIOCSPGRP => (Verb::Foreground, In(INT)),
        TIOCGSID => (Verb::Session, Out(INT)),
        FIONREAD => (Verb::InputCount, Out(INT)),
        TIOCOUTQ => (Verb::OutputCount, Out(INT)),
        TIOCSTI => (Verb::Inject, In(1)),
        TIOCGWINSZ => (Verb::WindowSize, Out(size_of::<winsize>())),
        TIOCSWINSZ => (Verb::WindowSize, In(size_of::<winsize>())),
        TIOCMGET => (Verb::Modem, Out(INT)),
        TIOCMSET => (Verb::Modem, In(INT)),
        TIOCMBIS => (Verb::ModemRaise, In(INT)),
        TIOCMBIC => (Verb::ModemDrop, In(INT)),
        TIOCSBRK => (Verb::Break, Value(1)),
        TIOCCBRK => (Verb::Break, Value(0)),
        TIOCPKT => (Verb::Packet, In(INT)),
        TIOCGPKT => (Verb::Packet, Out(INT)),
        TIOCGPTN => (Verb::PtyNumber, Out(INT)),
        TIOCSPTLCK => (Verb::PtyLock, In(INT)),
        TIOCGPTLCK => (Verb::PtyLock, Out(INT)),
        _ => return own(request as u32),
    })
}

/// The verb of an ioctl that `termios-client` made.
fn own(request: u32) -> Option<(Verb, Passing)> {
    let verb = Verb::from_number((request & 0xFF).into())
        .filter(|_| request >> 8 & 0xFF == IOCTL_GROUP)?;
    let size = (request >> 16 & 0x3FFF) as usize;
    Some((
        verb,
        if request >> 31 == 1 {
            Passing::Out(size)
        } else {
            Passing::In(size)
        },
    ))
}

pub(super) fn perform(
    files: &Arc<Files>,
    task: &Arc<Task>,
    proxy: &Proxy,
    request: u32,
    argument: u64,
) -> Result<Answer, Errno> {
    let query = |verb: Verb, size| {
        Ok(proxy
            .remote
            .call(task, Operation::Query(verb as u64, size))?
            .data)
    };
    let command = |verb: Verb, payload| {
        proxy
            .remote
            .call(task, Operation::Command(verb as u64, payload))
            .map(drop)
    };
    let attributes = || {
        let bytes: Vec<u8> = query(Verb::Termios, Termios::SIZE)?;
        Ok(Termios::from_bytes(&bytes.try_into().or(Err(Errno::EIO))?))
    };
    let set_attributes = |verb, size| {
        let mut bytes = [0; SIZE];
        task.read_into(argument, &mut bytes[..size])?;
        command(
            verb,
            LinuxTermios::from_bytes(&bytes)
                .applied_to(attributes()?)
                .to_bytes()
                .into(),
        )
    };
    let int = || task.read(argument).map(c_int::from_ne_bytes);
    match request as Ioctl {
        FIONBIO | FIOCLEX | FIONCLEX => return Ok(Answer::Continue),
        FIOASYNC => return set_async(task, proxy, int()? != 0),
        TCGETS => task.write(
            argument,
            &LinuxTermios::of(&attributes()?).to_bytes()[..PLAIN_SIZE],
        ),
        TCGETS2 => task.write(argument, &LinuxTermios::of(&attributes()?).to_bytes()),
        TCSETS => set_attributes(Verb::Termios, PLAIN_SIZE),
        TCSETSW => set_attributes(Verb::TermiosDrain, PLAIN_SIZE),
        TCSETSF => set_attributes(Verb::TermiosFlush, PLAIN_SIZE),
        TCSETS2 => set_attributes(Verb::Termios, SIZE),
        TCSETSW2 => set_attributes(Verb::TermiosDrain, SIZE),
        TCSETSF2 => set_attributes(Verb::TermiosFlush, SIZE),
        // To Linux programs there is one discipline, and its number is 0.
        TIOCGETD => task.write(argument, &[0; INT]),
        TIOCSETD if int()? == 0 => Ok(()),
        TIOCSETD => Err(Errno::EINVAL),
        TIOCGPTPEER => {
            let number = u32::from_le_bytes(
                query(Verb::PtyNumber, INT)?
                    .try_into()
                    .or(Err(Errno::EIO))?,
            );
            let slave = files.open(
                task,
                "pty",
                &number.to_string(),
                open_flags(argument as i32),
            )?;
            return files
                .install(task, slave, false, argument as i32)
                .map(Answer::Value);
        }
        request => match plain(request, argument).ok_or(Errno::ENOTTY)? {
            (verb, Passing::Out(size)) => task.write(argument, &query(verb, size)?),
            (verb, Passing::Value(value)) => command(verb, value.to_le_bytes().into()),
            (verb, Passing::In(size)) => {
                let mut payload = vec![0; size];
                task.read_into(argument, &mut payload)?;
                command(verb, payload)
            }
        },
    }
    .and(Ok(Answer::Value(0)))
}

/// Tells the daemon of O_ASYNC, and lets Linux keep the flag.
pub(super) fn set_async(task: &Arc<Task>, proxy: &Proxy, on: bool) -> Result<Answer, Errno> {
    let flags = if on {
        OpenFlags::ASYNC
    } else {
        OpenFlags::empty()
    };
    // The other flags must take effect even if the daemon has died.
    let _ = proxy.remote.call(task, Operation::SetFlags(flags));
    Ok(Answer::Continue)
}
