//! Whatever else happens, each accepted byte comes out once and in order, unless it is flushed.

use std::time::Duration;

use fastrand::Rng;
use libtermios::control::{Command, Flow, Queue, When};
use libtermios::process::Group;
use libtermios::{Control, LocalFlags, Termios};
use tty_line::{Down, INPUT_WINDOW, Up};
use tty_runtime::message::{Operation, Request};
use tty_runtime::sim::Ticket;
use tty_runtime::{Caller, Errno, Handle, OpenFlags};
use tty_terminal::Scheme;

use super::{Crowd, Killer, for_a_few_seeds, for_each_seed, wind_up};
use crate::support::*;

/// One direction of a terminal. The byte at each position is known, and no mode changes it.
#[derive(Default)]
struct Stream {
    accepted: usize,
    delivered: usize,
    /// One at a time, so that the order of acceptance is known.
    writer: Option<Ticket>,
    readers: Vec<Ticket>,
}

fn text(from: usize, count: usize) -> Vec<u8> {
    let byte = |position: usize| (position.wrapping_mul(0x9E37_79B9) >> 13) as u8 % 27;
    (from..from + count)
        .map(|position| b"abcdefghijklmnopqrstuvwxyz\n"[usize::from(byte(position))])
        .collect()
}

fn size(rng: &mut Rng) -> usize {
    let bits = if rng.u8(..10) == 0 { 17 } else { 8 };
    rng.usize(1..1 << bits)
}

fn maybe_blocking(rng: &mut Rng) -> OpenFlags {
    if rng.bool() {
        OpenFlags::NONBLOCK
    } else {
        OpenFlags::empty()
    }
}

impl Stream {
    fn deliver(&mut self, bytes: &[u8]) {
        assert!(
            bytes == text(self.delivered, bytes.len()),
            "wrong bytes at {}",
            self.delivered
        );
        self.delivered += bytes.len();
    }

    fn write<S: Scheme>(
        &mut self,
        rng: &mut Rng,
        daemon: &mut Daemon<S>,
        caller: Caller,
        handle: Handle,
    ) {
        let write = Operation::Write(text(self.accepted, size(rng)), maybe_blocking(rng));
        self.writer = self
            .writer
            .or_else(|| Some(daemon.start(caller, Request::On(handle, write))));
    }

    fn read<S: Scheme>(
        &mut self,
        rng: &mut Rng,
        daemon: &mut Daemon<S>,
        caller: Caller,
        handle: Handle,
    ) {
        let read = daemon.start(
            caller,
            Request::On(handle, Operation::Read(size(rng), maybe_blocking(rng))),
        );
        self.readers.push(read);
    }

    fn collect<S: Scheme>(&mut self, daemon: &mut Daemon<S>) {
        if let Some(reply) = self.writer.and_then(|write| daemon.reply(write)) {
            self.writer = None;
            self.accepted += reply.map_or(0, |reply| reply.value);
        }
        let done: Vec<_> = daemon
            .answered()
            .filter(|call| self.readers.contains(call))
            .collect();
        self.readers.retain(|read| !done.contains(read));
        for read in done {
            self.deliver(&daemon.reply(read).unwrap().unwrap_or_default().data);
        }
    }

    /// Ends the waiting calls, after which the counts are exact.
    fn settle<S: Scheme>(&mut self, daemon: &mut Daemon<S>) {
        self.writer
            .iter()
            .chain(&self.readers)
            .for_each(|&call| daemon.cancel(call));
        self.collect(daemon);
        assert!(
            self.writer.is_none() && self.readers.is_empty() && self.delivered <= self.accepted
        );
    }
}

/// The far side, which types the input and shows the output.
trait Far<S: Scheme> {
    fn type_on(&mut self, rng: &mut Rng, daemon: &mut Daemon<S>, input: &mut Stream);
    fn show(&mut self, rng: &mut Rng, daemon: &mut Daemon<S>, output: &mut Stream);
}

impl Far<ptyd::Ptys> for Handle {
    fn type_on(&mut self, rng: &mut Rng, daemon: &mut Ptyd, input: &mut Stream) {
        input.write(rng, daemon, ROOT, *self);
    }

    fn show(&mut self, rng: &mut Rng, daemon: &mut Ptyd, output: &mut Stream) {
        output.read(rng, daemon, ROOT, *self);
    }
}

/// A driver, and how much input it may send.
impl Far<ttyd::Lines> for (Driver, usize) {
    fn type_on(&mut self, rng: &mut Rng, daemon: &mut Ttyd, input: &mut Stream) {
        let count = size(rng).min(self.1);
        self.0.send(daemon, Up::Data(&text(input.accepted, count)));
        self.1 -= count;
        input.accepted += count;
    }

    fn show(&mut self, _: &mut Rng, daemon: &mut Ttyd, output: &mut Stream) {
        let (data, orders) = self.0.receive(daemon);
        output.deliver(&data);
        self.0.send(daemon, Up::Sent(data.len() as u32));
        self.1 += orders
            .iter()
            .map(|order| {
                if let Down::Taken(count) = order {
                    *count as usize
                } else {
                    0
                }
            })
            .sum::<usize>();
    }
}

fn mode(rng: &mut Rng) -> Command {
    let mut termios = Termios::default();
    termios.make_raw();
    termios.local.set(LocalFlags::ICANON, rng.bool());
    termios.local.set(LocalFlags::TOSTOP, rng.bool());
    termios.set(Control::Min, rng.u8(..20));
    termios.set(Control::Time, rng.u8(..3));
    Command::SetAttributes(termios, When::Now)
}

/// `keeper` is root's handle, which stays open. Returns the handles that are open at the end.
fn run<S: Scheme>(
    rng: &mut Rng,
    daemon: &mut Daemon<S>,
    mut far: impl Far<S>,
    keeper: Handle,
    name: &str,
    mut killer: Killer,
) -> Vec<Handle> {
    let (mut input, mut output) = (Stream::default(), Stream::default());
    let (mut crowd, mut handles) = (Crowd::new(), vec![keeper]);
    // Outside every session, so that job control never holds it up.
    let admin = daemon.world.spawn_leader(5, 1, 0);
    daemon.command(admin, keeper, mode(rng)).unwrap();
    for _ in 0..1500 {
        killer.strike_at_random(daemon);
        let (caller, handle) = (crowd.anyone(rng), handles[rng.usize(..handles.len())]);
        match rng.u8(..40) {
            0..=6 => far.type_on(rng, daemon, &mut input),
            7..=13 => far.show(rng, daemon, &mut output),
            14..=20 => input.read(rng, daemon, caller, handle),
            21..=26 => output.write(rng, daemon, caller, handle),
            27 => input.settle(daemon),
            28 => output.settle(daemon),
            29 => handles.extend(daemon.open(admin, name, QUIETLY)),
            30 if handles.len() > 1 => {
                daemon.close(handles.swap_remove(rng.usize(1..handles.len())))
            }
            31 | 32 => crowd.stir(rng, daemon),
            33 => daemon.advance(Duration::from_millis(rng.u64(..1500))),
            34 => daemon.command(admin, keeper, mode(rng)).unwrap(),
            35 => {
                let flow = if rng.u8(..3) == 0 {
                    Flow::SuspendOutput
                } else {
                    Flow::ResumeOutput
                };
                daemon.command(admin, keeper, Command::Flow(flow)).unwrap();
            }
            36..=38 => {
                let group = Group(crowd.anyone(rng).pid.0);
                let command = if rng.bool() {
                    Command::Acquire { steal: true }
                } else {
                    Command::SetForeground(group)
                };
                let call = daemon.start(caller, command_request(handle, command));
                daemon.cancel(call);
                daemon
                    .reply(call)
                    .expect("a cancelled call is answered")
                    .ok();
            }
            _ if rng.u8(..4) == 0 => {
                [&mut input, &mut output]
                    .into_iter()
                    .for_each(|stream| stream.settle(daemon));
                let command = if rng.bool() {
                    Command::Revoke
                } else {
                    Command::Flush(Queue::Both)
                };
                daemon.command(admin, keeper, command).unwrap();
                input.delivered = input.accepted;
                output.delivered = output.accepted;
            }
            _ => {}
        }
        input.collect(daemon);
        output.collect(daemon);
    }

    input.settle(daemon);
    output.settle(daemon);
    let mut raw = Termios::default();
    raw.make_raw();
    for command in [
        Command::SetAttributes(raw, When::Now),
        Command::Flow(Flow::ResumeOutput),
    ] {
        daemon.command(admin, keeper, command).unwrap();
    }
    while let Ok(bytes) = daemon.read(admin, keeper, 1 << 16) {
        input.deliver(&bytes);
    }
    for _ in 0..2000 {
        far.show(rng, daemon, &mut output);
        output.settle(daemon);
    }
    assert_eq!(daemon.read(admin, keeper, 1), Err(Errno::EAGAIN));
    assert_eq!(
        (input.delivered, output.delivered),
        (input.accepted, output.accepted)
    );
    assert!(
        input.accepted.min(output.accepted) > 500,
        "too little moved to show anything: {} and {}",
        input.accepted,
        output.accepted
    );
    killer.check(daemon);
    handles
}

fn run_pty(rng: &mut Rng, killer: Killer) {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ROOT);
    let handles = run(rng, &mut daemon, pty.master, pty.slave, &pty.name, killer);
    wind_up(&mut daemon, handles.into_iter().chain([pty.master]), []);
}

fn run_line(rng: &mut Rng, killer: Killer) {
    let mut daemon = ttyd();
    daemon.world.like_redox = rng.bool();
    let driver = Driver::attach(&mut daemon, "tty00");
    let line = daemon.open(ROOT, "tty00", QUIETLY).unwrap();
    let handles = run(
        rng,
        &mut daemon,
        (driver, INPUT_WINDOW),
        line,
        "tty00",
        killer,
    );
    wind_up(&mut daemon, handles.into_iter().chain([driver.0]), []);
}

#[test]
fn a_pty_loses_repeats_and_reorders_nothing() {
    for_each_seed(|rng| run_pty(rng, Killer::NONE));
}

#[test]
fn a_line_loses_repeats_and_reorders_nothing() {
    for_each_seed(|rng| run_line(rng, Killer::NONE));
}

#[test]
fn nor_does_a_pty_whose_daemon_is_killed() {
    for_a_few_seeds(|rng| run_pty(rng, Killer::new(rng)));
}

#[test]
fn nor_does_a_line_whose_daemon_is_killed() {
    for_a_few_seeds(|rng| run_line(rng, Killer::new(rng)));
}
