//! Linux's terminal ioctls as control verbs.

use std::rc::Rc;

use libc::*;
use libtermios::control::Verb;
use libtermios::{ControlFlags, Termios};
use rustix::process::{Signal, kill_process_group};
use termios_client::IOCTL_GROUP;
use tty_runtime::Errno;
use tty_runtime::message::Operation;

use super::files::Files;
use super::name::Name;
use super::namespace::{Kind, Namespace};
use super::paths;
use super::proxy::Proxy;
use super::seccomp::Answer;
use super::sys::linux_pid;
use super::task::Task;
use super::termios::{Layout, LinuxTermios};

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

/// A terminal, as one caller's ioctl uses it.
struct Terminal<'a> {
    task: &'a Rc<Task>,
    proxy: &'a Proxy,
    /// The ioctl's third argument.
    argument: u64,
}

impl Terminal<'_> {
    async fn query(&self, verb: Verb, size: usize) -> Result<Vec<u8>, Errno> {
        let query = Operation::Query(verb as u64, size);
        Ok(self.proxy.remote.call(self.task, query).await?.data)
    }

    async fn query_array<const N: usize>(&self, verb: Verb) -> Result<[u8; N], Errno> {
        let bytes = self.query(verb, N).await?;
        bytes.try_into().map_err(|_| Errno::EIO)
    }

    async fn number(&self, verb: Verb) -> Result<u32, Errno> {
        self.query_array(verb).await.map(u32::from_le_bytes)
    }

    async fn command(&self, verb: Verb, payload: &[u8]) -> Result<(), Errno> {
        let command = Operation::Command(verb as u64, payload.into());
        self.proxy.remote.call(self.task, command).await.map(drop)
    }

    async fn attributes(&self) -> Result<Termios, Errno> {
        Ok(Termios::from_bytes(&self.query_array(Verb::Termios).await?))
    }

    fn int(&self) -> Result<c_int, Errno> {
        self.task.read(self.argument).map(c_int::from_ne_bytes)
    }

    fn copy_out(&self, bytes: &[u8]) -> Result<(), Errno> {
        self.task.write(self.argument, bytes)
    }

    fn copy_in(&self, size: usize) -> Result<Vec<u8>, Errno> {
        let mut bytes = vec![0; size];
        self.task.read_into(self.argument, &mut bytes)?;
        Ok(bytes)
    }

    async fn get_attributes(&self, layout: Layout) -> Result<(), Errno> {
        self.copy_out(&LinuxTermios::of(&self.attributes().await?).encode(layout))
    }

    async fn set_attributes(&self, verb: Verb, layout: Layout) -> Result<(), Errno> {
        let old = self.attributes().await?;
        let wanted = LinuxTermios::of(&old).decode(layout, &self.copy_in(layout.size())?);
        self.command(verb, &wanted.applied_to(old).to_bytes()).await
    }

    /// Gives the caller a group or session's number, as its own PID namespace has it.
    async fn get_id(&self, verb: Verb, kind: Kind) -> Result<(), Errno> {
        let ours = self.number(verb).await?;
        let theirs = Namespace::of(self.task).map_or(ours, |inner| inner.import(kind, ours));
        self.copy_out(&theirs.to_ne_bytes())
    }

    async fn set_foreground(&self) -> Result<(), Errno> {
        let group = match (self.int()?, Namespace::of(self.task)) {
            (group @ 1.., Some(inner)) => inner
                .export(Kind::Group, group as u32)
                .ok_or(Errno::ESRCH)? as i32,
            (group, _) => group,
        };
        self.command(Verb::Foreground, &group.to_le_bytes()).await
    }

    async fn signal_foreground(&self) -> Result<(), Errno> {
        let signal = Signal::from_named_raw(self.argument as i32)
            .filter(|signal| [Signal::INT, Signal::QUIT, Signal::TSTP].contains(signal))
            .ok_or(Errno::EINVAL)?;
        // To `kill`, group 1 means every process.
        let group = linux_pid(self.number(Verb::Foreground).await?).filter(|id| !id.is_init());
        if let Some(group) = group {
            // The group may have gone, which is no error.
            let _ = kill_process_group(group, signal);
        }
        Ok(())
    }

    /// The requests that no verb stands for.
    async fn emulate(&self, request: Ioctl) -> Result<(), Errno> {
        // This fails as the request must on a file that is hung up, or no terminal.
        let mut termios = self.attributes().await?;
        let is_root = self.task.caller()?.user.is_root();
        match request {
            // To Linux programs there is one discipline, and its number is 0.
            TIOCGETD => self.copy_out(&[0; INT]),
            TIOCSETD if self.int()? == 0 => Ok(()),
            TIOCSETD => Err(Errno::EINVAL),
            TIOCGSOFTCAR => {
                let local = termios.control.contains(ControlFlags::CLOCAL);
                self.copy_out(&c_int::from(local).to_ne_bytes())
            }
            TIOCSSOFTCAR => {
                termios.control.set(ControlFlags::CLOCAL, self.int()? != 0);
                self.command(Verb::Termios, &termios.to_bytes()).await
            }
            TIOCGLCKTRMIOS => self.copy_out(&vec![0; Layout::Termios.size()]),
            TIOCSLCKTRMIOS | TIOCCONS if !is_root => Err(Errno::EPERM),
            TIOCSIG if self.proxy.is_master => self.signal_foreground().await,
            TIOCGDEV => {
                let device = paths::device_number(self.task, &self.proxy.remote).await?;
                self.copy_out(&(device as u32).to_ne_bytes())
            }
            _ => Err(Errno::ENOTTY),
        }
    }

    async fn perform(&self, request: Ioctl) -> Result<(), Errno> {
        use Verb::{TermiosDrain, TermiosFlush};
        match request {
            TCGETA => self.get_attributes(Layout::Termio).await,
            TCGETS => self.get_attributes(Layout::Termios).await,
            TCGETS2 => self.get_attributes(Layout::Termios2).await,
            TCSETA => self.set_attributes(Verb::Termios, Layout::Termio).await,
            TCSETAW => self.set_attributes(TermiosDrain, Layout::Termio).await,
            TCSETAF => self.set_attributes(TermiosFlush, Layout::Termio).await,
            TCSETS => self.set_attributes(Verb::Termios, Layout::Termios).await,
            TCSETSW => self.set_attributes(TermiosDrain, Layout::Termios).await,
            TCSETSF => self.set_attributes(TermiosFlush, Layout::Termios).await,
            TCSETS2 => self.set_attributes(Verb::Termios, Layout::Termios2).await,
            TCSETSW2 => self.set_attributes(TermiosDrain, Layout::Termios2).await,
            TCSETSF2 => self.set_attributes(TermiosFlush, Layout::Termios2).await,
            TIOCGPGRP => self.get_id(Verb::Foreground, Kind::Group).await,
            TIOCGSID => self.get_id(Verb::Session, Kind::Session).await,
            TIOCSPGRP => self.set_foreground().await,
            request => self.perform_by_verb(request).await,
        }
    }

    async fn perform_by_verb(&self, request: Ioctl) -> Result<(), Errno> {
        match plain(request, self.argument) {
            Some((verb, Passing::Out(size))) => self.copy_out(&self.query(verb, size).await?),
            Some((verb, Passing::In(size))) => self.command(verb, &self.copy_in(size)?).await,
            Some((verb, Passing::Value(int))) => self.command(verb, &int.to_le_bytes()).await,
            None => self.emulate(request).await,
        }
    }
}

pub(super) async fn perform(
    files: &Files,
    task: &Rc<Task>,
    proxy: &Proxy,
    request: u32,
    argument: u64,
) -> Result<Answer, Errno> {
    let terminal = Terminal {
        task,
        proxy,
        argument,
    };
    match request as Ioctl {
        FIOCLEX | FIONCLEX => Ok(Answer::Continue),
        request @ (FIONBIO | FIOASYNC) => {
            let flag = if request == FIONBIO {
                O_NONBLOCK
            } else {
                O_ASYNC
            };
            let others = proxy.status_flags() & !flag;
            let flags = if terminal.int()? == 0 {
                others
            } else {
                others | flag
            };
            proxy.set_status_flags(task, flags).await
        }
        TIOCGPTPEER if proxy.is_master => {
            let slave = Name::device("pty", terminal.number(Verb::PtyNumber).await?);
            paths::open(files, task, &slave, argument as i32).await
        }
        TIOCGPTPEER => {
            terminal.attributes().await?;
            Err(Errno::EIO)
        }
        request => terminal.perform(request).await.map(|()| Answer::Value(0)),
    }
}
