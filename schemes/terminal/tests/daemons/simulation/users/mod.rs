//! Several users share a few ptys. Processes come and go, change user, and reuse numbers, the
//! process table fails now and then, and in some runs the daemon is killed.
//! A model says who may open, read and be signalled.

mod actions;
mod model;
mod processes;

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use libtermios::process::{Process, Signal, Target};
use tty_runtime::message::{Reply, Request};
use tty_runtime::sim::Sim;
use tty_runtime::{Caller, Errno, Handle, MAX_LOOKUPS_PER_TURN, OpenFlags, Pid};
use tty_terminal::{Options, TerminalDaemon};

use super::for_each_seed;
use crate::support::{ANN, ROOT, redox, world};
use model::{Model, Processes};

/// An open is three turns: the lookup of its path, the wait for a carrier, and the round's end.
const MAX_TURNS_PER_REQUEST: usize = 3;

struct Terminal {
    master: Handle,
    name: String,
    model: Model,
    /// Tells its lines from every other pty's.
    serial: usize,
    lines_typed: usize,
    /// The lowest number that the next line read may have.
    next_line: usize,
}

/// An open slave, and the processes that have it.
struct Descriptor {
    handle: Handle,
    terminal: usize,
    flags: OpenFlags,
    holders: BTreeSet<Pid>,
}

struct Run<D: tty_runtime::Daemon> {
    daemon: Sim<D>,
    rng: Rng,
    is_stock: bool,
    terminals: BTreeMap<usize, Terminal>,
    descriptors: Vec<Descriptor>,
    made: usize,
    /// The processes that the daemon has heard from or of. Redox would not reuse their numbers.
    known: BTreeSet<Pid>,
    /// How often each interesting thing has happened.
    seen: BTreeMap<&'static str, usize>,
}

impl<D: tty_runtime::Daemon> Run<D> {
    fn all(&self) -> &Processes {
        &self.daemon.world.processes
    }

    fn is_failing(&self) -> bool {
        self.daemon.world.table_fails || self.daemon.world.lookups_fail
    }

    fn count(&mut self, what: &'static str) {
        *self.seen.entry(what).or_default() += 1;
    }

    /// Makes a request, interrupts it if it waits, and checks what it cost.
    fn request(&mut self, process: &Process, request: Request) -> Result<Reply, Errno> {
        let &Process { pid, user, .. } = process;
        self.known.extend([pid, process.session.leader()]);
        let cost = |run: &Self| {
            (
                run.daemon.world.table_reads.take(),
                run.daemon.world.lookups.take(),
            )
        };
        cost(self);
        let ticket = self.daemon.start(Caller { pid, user }, request);
        let (tables, lookups) = cost(self);
        assert!(
            tables <= MAX_TURNS_PER_REQUEST,
            "{tables} reads of the table"
        );
        assert!(
            lookups <= MAX_TURNS_PER_REQUEST * MAX_LOOKUPS_PER_TURN,
            "{lookups} lookups"
        );
        self.daemon.cancel(ticket);
        self.daemon
            .reply(ticket)
            .expect("a cancelled call is answered")
    }

    /// Takes the signals sent so far, and checks that one of `terminals` may send each.
    fn take_signals(&mut self, terminals: &[usize]) -> BTreeSet<Pid> {
        let mut reached = BTreeSet::new();
        for (target, signal) in self.daemon.world.take_signals() {
            let is_hit = |process: &&Process| {
                [Target::Process(process.pid), Target::Group(process.group)].contains(&target)
            };
            for process in self.all().values().filter(is_hit) {
                let allows = |serial: &usize| {
                    let model = &self.terminals[serial].model;
                    match signal {
                        Signal::Io => {
                            model.listeners.contains(&process.pid)
                                && !model.ended.contains(&process.session)
                        }
                        _ if self.is_stock => model.may_signal(self.all(), process),
                        _ => model.is_in_session(process),
                    }
                };
                assert!(
                    terminals.iter().any(allows),
                    "{signal:?} reached {process:?}"
                );
                reached.insert(process.pid);
            }
        }
        reached
    }

    fn step(&mut self) {
        match self.rng.u8(..48) {
            0..=7 => self.fork(),
            8..=11 => self.exit(),
            12 | 13 => self.change_identity(),
            14 => self.fail_or_recover(),
            15 => self.pass_time(),
            16 => self.make_or_close_pty(),
            17 | 18 => self.give_away(),
            19..=26 => self.open(),
            27..=30 => self.acquire(),
            31..=35 => self.set_foreground(),
            36..=39 => self.interrupt(),
            40 => self.ask_for_sigio(),
            41 | 42 => self.write(),
            _ => self.type_and_read(),
        }
    }
}

fn simulate<D: tty_runtime::Daemon>(start: impl Fn() -> Sim<D>) {
    for_each_seed(|rng| {
        let mut seen = BTreeMap::new();
        for kills in (0..10).map(|index| index < 2) {
            let daemon = start();
            let mut run = Run {
                is_stock: daemon.world.like_redox,
                daemon,
                rng: rng.fork(),
                terminals: BTreeMap::new(),
                descriptors: Vec::new(),
                made: 0,
                known: BTreeSet::new(),
                seen,
            };
            let leaders = [ROOT, ANN].map(|leader| (leader.pid, Signal::BackgroundWrite));
            run.daemon.world.withheld.extend(leaders);
            for _ in 0..1000 {
                // Between calls, so that a restart's lookups do not count as a call's.
                if kills && run.rng.u8(..50) == 0 {
                    run.daemon.kill();
                }
                run.step();
            }
            seen = run.seen;
        }
        for what in [
            "a line read",
            "a key's signal",
            "a reused number",
            "an open by login",
            "a refused open",
        ] {
            assert!(seen.contains_key(what), "there was never {what}: {seen:?}");
        }
    });
}

#[test]
fn without_the_stock_module_the_daemon_does_exactly_what_posix_says() {
    let make = || TerminalDaemon::new(ptyd::Ptys::default(), Options::default());
    simulate(|| Sim::supervised("pty", make, world()));
}

#[test]
fn no_guess_for_stock_programs_lets_a_stranger_in() {
    simulate(redox);
}
