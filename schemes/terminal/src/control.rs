//! Answers queries and carries out commands, whichever of the three control protocols brought them.
//! docs/protocols.md describes those.

use libtermios::Termios;
use libtermios::control::{Command, Queue, Verb, When};
use libtermios::job::Intent;
use libtermios::sgtty::{BasicMode, LocalMode, Ltchars, Sgttyb, Tchars};
use tty_runtime::{Context, Errno, Outcome, Pid, Stall};

use crate::access::{Denial, Operation, Request, Subject};
use crate::background::Admission;
use crate::file::{Side, TerminalFile};
use crate::stage::Call;
use crate::{Device, Id, Stage, Terminal, Terminals};

/// Puts a query's result in the caller's buffer.
pub(crate) fn reply(answer: &mut [u8], bytes: &[u8]) -> Result<usize, Errno> {
    let space = answer.get_mut(..bytes.len()).ok_or(Errno::EINVAL)?;
    space.copy_from_slice(bytes);
    Ok(bytes.len())
}

impl<D: Device> Terminals<D> {
    pub(crate) fn query(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        who: Subject,
        verb: Verb,
        answer: &mut [u8],
    ) -> Result<usize, Errno> {
        self.authorize(cx, who, Request::Use(file, Operation::Query(verb)))
            .map_err(Denial::errno)?;
        let (id, far) = (file.id, file.side == Side::Far);
        let termios = *self[id].discipline.attributes();
        let bytes: &[u8] = match verb {
            Verb::Termios => &termios.to_bytes(),
            // Users of `redox_termios` ask for the rows and columns alone.
            Verb::WindowSize if answer.len() == 4 => &self[id].size.to_bytes()[..4],
            Verb::WindowSize => &self[id].size.to_bytes(),
            Verb::Sgttyb => &Sgttyb::of(&termios).to_bytes(),
            Verb::Tchars => &Tchars::of(&termios).0,
            Verb::Ltchars => &Ltchars::of(&termios).0,
            Verb::StockForeground | Verb::Foreground | Verb::Session => {
                &self.query_jobs(cx, id, far, who.pid, verb)?.to_le_bytes()
            }
            _ => &query_number(&self[id], verb, far)?.to_le_bytes(),
        };
        reply(answer, bytes)
    }

    fn query_jobs(
        &mut self,
        cx: &mut Context,
        id: Id,
        far: bool,
        pid: Pid,
        verb: Verb,
    ) -> Result<u32, Errno> {
        self.check_controller(cx, id);
        let jobs = &self[id].jobs;
        if !far && !jobs.includes(cx, pid)? {
            return Err(Errno::ENOTTY);
        }
        if verb == Verb::Session {
            Ok(jobs.owner().ok_or(Errno::ENOTTY)?.session.0)
        } else {
            Ok(jobs.foreground().map_or(0, |group| group.0))
        }
    }

    /// Carries out a command. One that must wait does so even under O_NONBLOCK, which applies only
    /// to data. That is why it stalls with `Hold`: a command may arrive as a non-blocking write.
    pub(crate) fn command(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        call: &mut Call,
        command: Command,
    ) -> Outcome<()> {
        let (id, far, who) = (file.id, file.side == Side::Far, Subject::of(call));
        if depends_on_login(command) {
            self.check_controller(cx, id);
        }
        self.authorize(cx, who, Request::Use(file, Operation::Command(command)))
            .map_err(Denial::errno)?;
        if !far && obeys_job_control(command) {
            let admission = self.check_background(cx, file, call, Intent::Configure);
            if admission.map_err(Denial::errno)? == Admission::Held {
                return Err(Stall::Hold);
            }
        }
        if drains_first(command) && !D::is_drained(&self[id]) {
            return Err(Stall::Hold);
        }
        if call.stage == Stage::Breaking {
            return Ok(());
        }
        let done = match command {
            Command::Acquire { steal } => self.acquire(cx, file, who, steal),
            Command::Release => self[id].jobs.release(cx, who.pid),
            Command::SetForeground(group) | Command::SetStockForeground(group) => {
                self[id].jobs.set_foreground(cx, who.pid, group)
            }
            Command::Revoke => {
                self[id].hang_up(cx, file.generation());
                Ok(())
            }
            _ => self[id].configure(cx, command, far),
        };
        self.update(cx, id);
        done?;
        if command == Command::SendBreak && !D::is_drained(&self[id]) {
            call.stage = Stage::Breaking;
            return Err(Stall::Hold);
        }
        Ok(())
    }
}

impl<D: Device> Terminal<D> {
    /// Carries out the commands that need only this terminal. `far` says that the master asks.
    fn configure(&mut self, cx: &Context, command: Command, far: bool) -> Result<(), Errno> {
        match command {
            Command::SetAttributes(termios, when) => {
                if when == When::Flush {
                    self.flush(Queue::Input);
                }
                self.change_attributes(|attributes| *attributes = termios);
            }
            Command::SetSgttyb(modes) | Command::SetSgttybNow(modes) => {
                let changed = modes.flags ^ Sgttyb::of(self.discipline.attributes()).flags;
                if drains_first(command) || changed.contains(BasicMode::RAW) {
                    self.flush(Queue::Input);
                }
                self.change_attributes(|termios| modes.apply(termios));
            }
            Command::SetTchars(characters) => {
                self.change_attributes(|termios| characters.apply(termios))
            }
            Command::SetLtchars(characters) => {
                self.change_attributes(|termios| characters.apply(termios))
            }
            Command::SetLocalMode(mode, how) => {
                self.change_attributes(|termios| {
                    how.apply(LocalMode::of(termios), mode).apply(termios)
                });
            }
            Command::HangUpOnClose => {
                self.change_attributes(|termios| {
                    termios.control |= libtermios::ControlFlags::HUPCL
                });
            }
            Command::SetDiscipline(kind) => self.discipline.set_kind(kind),
            Command::SetWindowSize(size) => self.set_size(size),
            Command::SetExclusive(on) => self.exclusive = on,
            // What a master reads is the terminal's output, so the two queues change places.
            Command::Flush(Queue::Input | Queue::Both) if far => {
                self.discipline.flush(Queue::Output)
            }
            Command::Flush(Queue::Output) if far => {}
            Command::Flush(queue) => self.flush(queue),
            Command::Flow(action) => self.discipline.flow(action),
            Command::Stop(on) => self.discipline.stop_output(on),
            Command::Inject(byte) => {
                if self.discipline.receive(&[byte], cx.system) == 0 {
                    return Err(Errno::EAGAIN);
                }
            }
            Command::Drain => {}
            Command::LockPty(_)
            | Command::SetPacket(_)
            | Command::SendBreak
            | Command::SetBreak(_)
            | Command::SetModem(..) => self.device.command(command, far, cx.system)?,
            _ => return Err(Errno::ENOTTY),
        }
        Ok(())
    }

    fn change_attributes(&mut self, change: impl FnOnce(&mut Termios)) {
        let old = *self.discipline.attributes();
        let mut wanted = old;
        change(&mut wanted);
        self.discipline
            .set_attributes(self.device.accept(&old, wanted));
    }
}

/// Answers the queries whose result is one 32-bit number.
fn query_number<D: Device>(terminal: &Terminal<D>, verb: Verb, far: bool) -> Result<u32, Errno> {
    let discipline = &terminal.discipline;
    Ok(match verb {
        Verb::InputCount if far && !discipline.has_output() => 0,
        Verb::InputCount if far => discipline.output_count().max(1) as u32,
        Verb::InputCount => discipline.input_count() as u32,
        Verb::OutputCount if far => 0,
        Verb::OutputCount => discipline.output_count() as u32,
        Verb::Exclusive => terminal.exclusive.into(),
        Verb::Discipline => discipline.kind() as u32,
        Verb::LocalMode => LocalMode::of(discipline.attributes()).bits(),
        Verb::Modem => D::modem(terminal)?.bits(),
        Verb::PtyNumber | Verb::PtyLock | Verb::Packet => terminal.device.query(verb, far)?,
        _ => return Err(Errno::EINVAL),
    })
}

/// Whether the command's result depends on the login, which must then be checked for having ended.
fn depends_on_login(command: Command) -> bool {
    use Command::*;
    matches!(
        command,
        Acquire { .. } | Release | SetForeground(_) | SetStockForeground(_) | Inject(_)
    )
}

/// Whether a background process must wait for the foreground before this command (POSIX 11.1.4).
fn obeys_job_control(command: Command) -> bool {
    use Command::*;
    !matches!(
        command,
        Acquire { .. } | Release | Revoke | LockPty(_) | SetPacket(_)
    )
}

/// Whether the command waits until all output has been sent.
fn drains_first(command: Command) -> bool {
    use Command::*;
    matches!(
        command,
        Drain | SendBreak | SetSgttyb(_) | SetAttributes(_, When::Drain | When::Flush)
    )
}
