//! Control calls, whichever of the three protocols brought them.

use libtermios::control::{Command, Queue, Verb, When};
use libtermios::job::{Intent, Tie};
use libtermios::sgtty::{BasicMode, LocalMode, Ltchars, Sgttyb, Tchars};
use libtermios::{Baud, Termios};
use tty_runtime::{Call, Context, Errno, Outcome, Pid, Stall};

use crate::file::{Side, TerminalFile};
use crate::gate::{Access, stage};
use crate::{Device, Id, Terminal, Terminals};

impl<D: Device> Terminals<D> {
    /// Checks that `file` may control its terminal, and returns whether it is the far side.
    pub(crate) fn side_of(&self, file: TerminalFile) -> Result<bool, Errno> {
        match file.side {
            Side::Near(serial) if self[file.id].is_live(serial) => Ok(false),
            Side::Near(_) => Err(Errno::EIO),
            Side::Far if D::FAR_SIDE_IS_PROGRAM => Ok(true),
            Side::Far | Side::Named => Err(Errno::ENOTTY),
        }
    }

    pub(crate) fn query(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        pid: Pid,
        verb: Verb,
        answer: &mut [u8],
    ) -> Result<usize, Errno> {
        let (id, far) = (file.id, self.side_of(file)?);
        if !far {
            self.claim_by_use(cx, id, pid);
        }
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
                &self.query_jobs(cx, id, far, pid, verb)?.to_le_bytes()
            }
            _ => &query_number(&self[id], verb, far)?.to_le_bytes(),
        };
        answer
            .get_mut(..bytes.len())
            .ok_or(Errno::EINVAL)?
            .copy_from_slice(bytes);
        Ok(bytes.len())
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
        if far {
            self.find_heir(cx, id);
        }
        let jobs = &self[id].jobs;
        match verb {
            Verb::StockForeground if !far => Ok(jobs.stock_foreground(cx.system, pid)?.0),
            _ if !far && !jobs.controls(cx.system, pid) => Err(Errno::ENOTTY),
            Verb::Session => Ok(jobs.owner().ok_or(Errno::ENOTTY)?.session.0),
            _ => Ok(jobs.foreground().map_or(0, |group| group.0)),
        }
    }

    pub(crate) fn command(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        call: &mut Call,
        command: Command,
    ) -> Outcome<()> {
        let (id, far) = (file.id, self.side_of(file)?);
        // O_NONBLOCK is about reads and writes, though the first protocol makes this one.
        call.nonblocking = false;
        if !far
            && obeys_job_control(command)
            && self.gate(cx, id, call, Intent::Configure)? == Access::Lost
        {
            return Err(Errno::EIO.into());
        }
        if drains_first(command) && !D::is_drained(&self[id]) {
            return Err(Stall::Wait);
        }
        if call.stage == stage::BREAKING {
            return Ok(());
        }
        let done = match command {
            // Only stock relibc sends the first protocol, and it cannot ask for a speed. Programs
            // on the nix crate, such as uutils' stty, clear the speed, which would hang up a line.
            Command::SetAttributes(mut termios, when)
                if file.verb == Some(Verb::Termios) && termios.output_speed() == Baud(0) =>
            {
                termios.set_output_speed(self[id].discipline.attributes().output_speed());
                self[id].configure(cx, Command::SetAttributes(termios, when), far)
            }
            Command::Acquire { .. }
            | Command::Release
            | Command::SetForeground(_)
            | Command::SetStockForeground(_)
            | Command::Inject(_)
            | Command::Revoke => self.command_jobs(cx, file, call, command),
            _ => self[id].configure(cx, command, far),
        };
        self.update(cx, id);
        done?;
        if command == Command::SendBreak && !D::is_drained(&self[id]) {
            call.stage = stage::BREAKING;
            return Err(Stall::Wait);
        }
        Ok(())
    }

    /// The commands that depend on who asks.
    fn command_jobs(
        &mut self,
        cx: &mut Context,
        file: TerminalFile,
        call: &mut Call,
        command: Command,
    ) -> Result<(), Errno> {
        let (id, pid) = (file.id, call.pid);
        self.check_controller(cx, id);
        match command {
            Command::Acquire { steal } => {
                let steal = steal && cx.user(call)?.is_root();
                self.acquire(cx, id, pid, Tie::Firm, steal)
            }
            Command::Release => {
                self[id].jobs.release(cx.system, pid)?;
                self[id].renounced = true;
                Ok(())
            }
            Command::SetStockForeground(group) if file.side != Side::Far => {
                self[id].jobs.adopt(cx.system, pid);
                self[id].jobs.set_foreground(cx.system, pid, group)
            }
            Command::SetForeground(group) | Command::SetStockForeground(group) => {
                self[id].jobs.set_foreground(cx.system, pid, group)
            }
            Command::Inject(byte) => {
                let own = self.options.allow_inject && self[id].jobs.controls(cx.system, pid);
                if !own && !cx.user(call)?.is_root() {
                    return Err(Errno::EPERM);
                }
                let taken = self[id].discipline.receive(&[byte], cx.system);
                if taken == 1 {
                    Ok(())
                } else {
                    Err(Errno::EAGAIN)
                }
            }
            _ => {
                let user = cx.user(call)?;
                if !user.is_root() && user.uid != self[id].stat.owner.uid {
                    return Err(Errno::EPERM);
                }
                let spared = if let Side::Near(serial) = file.side {
                    Some(serial)
                } else {
                    None
                };
                self[id].hang_up(cx.system, spared);
                Ok(())
            }
        }
    }
}

impl<D: Device> Terminal<D> {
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
            // A master's input is the terminal's output, and the other way round.
            Command::Flush(Queue::Input | Queue::Both) if far => {
                self.discipline.flush(Queue::Output)
            }
            Command::Flush(Queue::Output) if far => {}
            Command::Flush(queue) => self.flush(queue),
            Command::Flow(action) => self.discipline.flow(action),
            Command::Stop(on) => self.discipline.stop_output(on),
            Command::Drain => {}
            _ => self.device.command(command, far, cx.system)?,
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

fn obeys_job_control(command: Command) -> bool {
    use Command::*;
    !matches!(
        command,
        Acquire { .. } | Release | Revoke | LockPty(_) | SetPacket(_)
    )
}

fn drains_first(command: Command) -> bool {
    use Command::*;
    matches!(
        command,
        Drain | SendBreak | SetSgttyb(_) | SetAttributes(_, When::Drain | When::Flush)
    )
}
