//! Seeded random clients on virtual time.
//!
//! `TTYSUITE_SEEDS=FROM..TO` runs other seeds than the usual few.

mod chaos;
mod streams;
mod users;

use std::time::Duration;

use fastrand::Rng;
use tty_runtime::sim::{Sim, Ticket};
use tty_runtime::{Caller, Handle};
use tty_terminal::Scheme;

use crate::support::{ANN, Daemon, ROOT};

fn for_each_seed(run: impl Fn(&mut Rng)) {
    for_seeds("0..12", run);
}

/// A run with kills takes several times as long.
fn for_a_few_seeds(run: impl Fn(&mut Rng)) {
    for_seeds("0..3", run);
}

fn for_seeds(usual: &str, run: impl Fn(&mut Rng)) {
    let seeds = std::env::var("TTYSUITE_SEEDS").unwrap_or(usual.into());
    let (from, to) = seeds.split_once("..").expect("TTYSUITE_SEEDS is FROM..TO");
    for seed in from.parse().unwrap()..to.parse().unwrap() {
        // Shown only if the test fails.
        println!("seed {seed}");
        run(&mut Rng::with_seed(seed));
    }
}

/// Kills a daemon now and then, between calls or at any step inside one. It has a generator of
/// its own, so that the clients do the same with it as without it.
struct Killer(Option<Rng>);

impl Killer {
    const NONE: Self = Self(None);

    fn new(rng: &Rng) -> Self {
        Self(Some(Rng::with_seed(!rng.get_seed())))
    }

    fn strike_at_random<D: tty_runtime::Daemon>(&mut self, daemon: &mut Sim<D>) {
        let Some(rng) = &mut self.0 else {
            return;
        };
        match rng.u8(..32) {
            0 => daemon.kill(),
            1..=4 => daemon.kill_after(rng.u32(..10)),
            _ => {}
        }
    }

    /// Fails a run in which too few daemons died to show anything.
    fn check<D: tty_runtime::Daemon>(&self, daemon: &Sim<D>) {
        assert_eq!(self.0.is_some(), daemon.restarts() > 50);
        assert!(!daemon.has_lost_calls);
    }
}

/// Processes that are born, form groups and sessions, and die.
struct Crowd {
    living: Vec<Caller>,
    next_pid: u32,
}

impl Crowd {
    fn new() -> Self {
        Self {
            living: vec![ROOT, ANN],
            next_pid: 10,
        }
    }

    fn anyone(&self, rng: &mut Rng) -> Caller {
        self.living[rng.usize(..self.living.len())]
    }

    /// The two that every world has are spared.
    fn stir<S: Scheme>(&mut self, rng: &mut Rng, daemon: &mut Daemon<S>) {
        if self.living.len() > rng.usize(2..9) {
            return daemon.exit(self.living.swap_remove(rng.usize(2..self.living.len())).pid);
        }
        let (pid, parent) = (self.next_pid, self.anyone(rng));
        let inherited = daemon.world.processes[&parent.pid].group.0;
        self.next_pid += 1;
        self.living.push(match rng.u8(..3) {
            0 => daemon
                .world
                .spawn_leader(pid, parent.pid.0, parent.user.uid),
            1 => daemon.world.spawn(pid, parent, pid),
            _ => daemon.world.spawn(pid, parent, inherited),
        });
    }
}

/// Closes everything, and checks that each call has been answered and nothing is left.
/// The simulator itself fails a call that is answered twice.
fn wind_up<S: Scheme>(
    daemon: &mut Daemon<S>,
    handles: impl IntoIterator<Item = Handle>,
    calls: impl IntoIterator<Item = Ticket>,
) {
    handles.into_iter().for_each(|handle| daemon.close(handle));
    for call in calls {
        assert!(daemon.reply(call).is_some(), "{call:?} was never answered");
    }
    daemon.advance(Duration::from_secs(60));
    assert_eq!((daemon.load(), daemon.next_deadline()), ((0, 0), None));
    let status = daemon.text(ROOT, "status").unwrap();
    assert!(
        status.contains("\nopen 0\n") && (S::NAME == "tty" || status.starts_with("terminals 0\n")),
        "{status}"
    );
}
