//! The scheme `machine`, which gives drivers the ports and interrupts that Redox's kernel would.
//! `tty_hardware::hosted` describes it.
//!
//! QEMU takes only one qtest connection, so this daemon shares it among the drivers.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::io::{self, Read};
use std::os::unix::net::UnixStream;
use std::process::ExitCode;

use tty_hardware::{Irq, Serio};
use tty_runtime::{
    Call, Caller, Channel, Context, Daemon, Errno, Link, OpenFlags, Opened, Outcome, Ready,
    Service, Stall, Stat, UnitType,
};

use super::qtest::Qtest;
use super::screen;

const IRQS: u8 = 16;
const PS2_DATA: u16 = 0x60;
/// The PS/2 bytes kept while no driver reads them.
const SERIO_BACKLOG: usize = 4096;
const ACCESS: Stat = Stat::device(0o600);

#[derive(Clone, Copy)]
enum File {
    Ports,
    /// With the count that was last read.
    Irq(Irq, usize),
    Serio(Serio),
}

struct Machine {
    qtest: Qtest,
    counts: [usize; IRQS as usize],
    serio: [VecDeque<u8>; 2],
}

fn irq_of(serio: Serio) -> Irq {
    match serio {
        Serio::Keyboard => Irq(1),
        Serio::Mouse => Irq(12),
    }
}

fn channel(irq: Irq) -> Channel {
    Channel(irq.0.into())
}

/// Serves the machine. The one argument is its qtest socket.
pub(crate) fn main(args: Vec<OsString>) -> ExitCode {
    let service = Service {
        program: "machine",
        scheme: "machine",
        unit: UnitType::Notify,
        reconnects: false,
    };
    match UnixStream::connect(args.first().cloned().unwrap_or_default()) {
        Ok(socket) => {
            let machine = Machine {
                qtest: Qtest::new(socket),
                counts: Default::default(),
                serio: Default::default(),
            };
            tty_runtime::run_unsupervised(service, machine)
        }
        Err(error) => {
            eprintln!("machine: cannot reach QEMU: {error}");
            ExitCode::FAILURE
        }
    }
}

impl Machine {
    fn take_interrupts(&mut self, cx: &mut Context) -> io::Result<()> {
        loop {
            if self.qtest.has_buffered() {
                self.qtest.read_available()?;
            }
            let Some(irq) = self.qtest.raised.pop_front() else {
                return Ok(());
            };
            if let Some(serio) = [Serio::Keyboard, Serio::Mouse]
                .into_iter()
                .find(|&serio| irq_of(serio) == irq)
            {
                let mut byte = [0];
                self.qtest.read_port(PS2_DATA, &mut byte)?;
                let queue = &mut self.serio[serio as usize];
                queue.extend(byte);
                queue.truncate(SERIO_BACKLOG);
            }
            if let Some(count) = self.counts.get_mut(usize::from(irq.0)) {
                *count += 1;
                cx.wake(channel(irq));
            }
        }
    }
}

impl Daemon for Machine {
    type File = File;
    type Stage = ();

    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        screen::switch_on(&mut self.qtest)?;
        self.qtest.post("irq_intercept_in ioapic\n")?;
        self.qtest.wait_for_answers()?;
        cx.system
            .adopt(self.qtest.watcher()?)
            .map_err(tty_runtime::io_error)?;
        Ok(())
    }

    fn open(
        &mut self,
        _: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        if !ACCESS.permits(caller.user, flags) {
            return Err(Errno::EACCES);
        }
        let serio = |serio| Opened::File(File::Serio(serio), channel(irq_of(serio)));
        match path {
            "ports" => Ok(Opened::File(File::Ports, Channel(IRQS.into()))),
            "serio/0" => Ok(serio(Serio::Keyboard)),
            "serio/1" => Ok(serio(Serio::Mouse)),
            path => {
                let number = path.strip_prefix("irq/").ok_or(Errno::ENOENT)?;
                match number.parse().map(Irq) {
                    Ok(irq) if irq.0 < IRQS => Ok(Opened::File(File::Irq(irq, 0), channel(irq))),
                    Ok(_) | Err(_) => Err(Errno::ENOENT),
                }
            }
        }
    }

    fn read(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        _: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        if !self.readiness(file).contains(Ready::READ) {
            return Err(Stall::Wait);
        }
        let (irq, result) = match file {
            File::Ports => return Err(Errno::EBADF.into()),
            File::Irq(irq, seen) => {
                *seen = self.counts[usize::from(irq.0)];
                (*irq, seen.to_ne_bytes().as_slice().read(buffer))
            }
            File::Serio(serio) => (irq_of(*serio), self.serio[*serio as usize].read(buffer)),
        };
        cx.wake(channel(irq));
        Ok(result.map_err(|_| Errno::EIO)?)
    }

    /// Acknowledges an interrupt. None is ever masked here, so there is nothing to undo.
    fn write(
        &mut self,
        _: &mut Context,
        file: &mut File,
        _: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        match file {
            File::Irq(..) => Ok(bytes.len()),
            _ => Err(Errno::EBADF.into()),
        }
    }

    fn query(
        &mut self,
        _: &mut Context,
        file: &mut File,
        _: &mut Call,
        verb: u64,
        answer: &mut [u8],
    ) -> Outcome<usize> {
        self.qtest
            .read_port(port(*file, verb)?, answer)
            .map_err(|_| Errno::EIO)?;
        Ok(answer.len())
    }

    fn command(
        &mut self,
        _: &mut Context,
        file: &mut File,
        _: &mut Call,
        verb: u64,
        payload: &[u8],
    ) -> Outcome<usize> {
        self.qtest
            .write_port(port(*file, verb)?, payload)
            .map_err(|_| Errno::EIO)?;
        Ok(payload.len())
    }

    fn readiness(&self, file: &File) -> Ready {
        let readable = match *file {
            File::Ports => true,
            File::Irq(irq, seen) => self.counts[usize::from(irq.0)] != seen,
            File::Serio(serio) => !self.serio[serio as usize].is_empty(),
        };
        if readable {
            Ready::READ
        } else {
            Ready::empty()
        }
    }

    fn stat(&self, _: &File) -> Stat {
        ACCESS
    }

    fn path(&self, file: &File) -> String {
        match *file {
            File::Ports => "ports".into(),
            File::Irq(irq, _) => format!("irq/{}", irq.0),
            File::Serio(serio) => format!("serio/{}", serio as u8),
        }
    }

    fn link_ready(&mut self, cx: &mut Context, link: Link) {
        if let Err(error) = self.qtest.read_available() {
            log::error!("{error}");
            cx.system.disconnect(link);
        }
    }

    fn end_round(&mut self, cx: &mut Context) {
        // If QEMU has gone, its link says so.
        let _ = self.take_interrupts(cx);
    }
}

fn port(file: File, verb: u64) -> Result<u16, Errno> {
    match file {
        File::Ports => u16::try_from(verb).map_err(|_| Errno::EINVAL),
        _ => Err(Errno::ENOTTY),
    }
}
