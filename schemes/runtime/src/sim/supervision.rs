//! The supervisor's part in a simulation: rounds that a death interrupts, and restarts.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::rc::Rc;

use super::{Sim, Ticket, World, kill};
use crate::message::Envelope;
use crate::server::Server;
use crate::store::{Header, Key, Memory, Store};
use crate::supervisor::{Death, Policy, Restart};
use crate::{Daemon, Instant};

pub(super) type SimServer<D> = Server<D, Envelope<Ticket>>;

/// A test fails if so many daemons in a row cannot finish one round.
const MAX_DEATHS_PER_ROUND: usize = 20;

pub(super) struct Supervisor<D> {
    memory: Memory,
    kept: Rc<RefCell<BTreeMap<Key, OwnedFd>>>,
    /// Makes each daemon after the first.
    pub(super) make: Option<Box<dyn FnMut() -> D>>,
    policy: Policy,
    born: Instant,
    /// What the present daemon has to be told, until it has started.
    unstarted: Option<Restart>,
    restarts: u64,
    steps_left: Option<u32>,
    survives_panics: bool,
}

impl<D> Supervisor<D> {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            memory: crate::platform::create_memory().expect("there is memory"),
            kept: Rc::default(),
            make: None,
            policy: Policy::default(),
            born: now,
            unstarted: Some(Restart::default()),
            restarts: 0,
            steps_left: None,
            survives_panics: false,
        }
    }

    pub(super) fn open_store(&self) -> Store {
        let copy = |fd: BorrowedFd| fd.try_clone_to_owned().expect("there are descriptors");
        let inherited = self.kept.borrow();
        let inherited = inherited.iter();
        let inherited = inherited.map(|(&key, fd)| (key, copy(std::os::fd::AsFd::as_fd(fd))));
        let kept = self.kept.clone();
        let deposit = move |key, fd: Option<BorrowedFd>| {
            match fd {
                Some(fd) => kept.borrow_mut().insert(key, copy(fd)),
                None => kept.borrow_mut().remove(&key),
            };
        };
        Store::open(&self.memory, inherited.collect(), Box::new(deposit)).expect("the store opens")
    }
}

impl<D: Daemon> Sim<D> {
    /// Has `make` make the daemon that follows each death.
    pub fn restart_with(&mut self, make: impl FnMut() -> D + 'static) {
        self.supervisor.make = Some(Box::new(make));
    }

    /// Restarts the daemon after a panic too, which otherwise fails the test.
    pub fn survive_panics(&mut self) {
        self.supervisor.survives_panics = true;
    }

    /// Kills the daemon now, between two rounds, and starts the next.
    pub fn kill(&mut self) {
        self.replace_daemon(Death::Killed);
        self.round(|_, _| {});
    }

    /// Kills the daemon at a later [`kill_point`](super::kill_point): with 0, at the next. The
    /// next daemon starts at once, and a request that was not committed is made again.
    pub fn kill_after(&mut self, steps: u32) {
        self.supervisor.steps_left = Some(steps);
    }

    /// How many daemons have died.
    pub fn restarts(&self) -> u64 {
        self.supervisor.restarts
    }

    /// How much memory the store takes up, besides the daemon's heap.
    pub fn saved_size(&self) -> usize {
        self.supervisor.memory.resident()
    }

    /// The contents of every saved record, in the order of their keys, to measure or to damage.
    pub fn saved_records(&mut self) -> BTreeMap<Key, &mut [u8]> {
        self.server.services.store.records().collect()
    }

    /// Does one round with `work` in it, as often as it takes to have that committed.
    pub(super) fn round(&mut self, mut work: impl FnMut(&mut SimServer<D>, &mut World)) {
        let mut is_committed = false;
        for _ in 0..MAX_DEATHS_PER_ROUND {
            let mut steps = self.supervisor.steps_left;
            let outcome = kill::run(&mut steps, || {
                let (server, world) = (&mut self.server, &mut self.world);
                if let Some(restart) = self.supervisor.unstarted.take() {
                    let started = server.start(world, &restart, Envelope::restore);
                    self.has_lost_calls |= !started.expect("the daemon starts");
                }
                if !is_committed {
                    work(server, world);
                }
                server.with(world, D::end_round);
                server.commit();
                is_committed = true;
                self.deliver();
                kill::kill_point();
                self.server.committed(&mut self.world);
            });
            self.supervisor.steps_left = steps;
            match outcome {
                Ok(()) => return,
                Err((Death::Panic(_), cause)) if !self.supervisor.survives_panics => {
                    std::panic::resume_unwind(cause)
                }
                Err((death, _)) => self.replace_daemon(death),
            }
        }
        panic!("{MAX_DEATHS_PER_ROUND} daemons in a row have died");
    }

    fn replace_daemon(&mut self, death: Death) {
        let supervisor = &mut self.supervisor;
        let header = Header::map(&supervisor.memory).expect("the header can be mapped");
        let life = self.world.time.since(supervisor.born);
        let restart = supervisor.policy.judge(death, life, &header);
        self.world.close_links();
        self.delays.push(restart.delay);
        supervisor.born = self.world.time;
        supervisor.restarts = restart.count;
        supervisor.unstarted = Some(restart);
        let daemon = supervisor.make.as_mut().expect("`restart_with` was called")();
        // The dead daemon's state is dropped, which writes nothing to the store.
        self.server = Server::new(self.scheme, daemon, supervisor.open_store());
    }
}
