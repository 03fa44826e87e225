//! Any request at any time, well formed or not.

use std::time::Duration;

use fastrand::Rng;
use libtermios::Termios;
use libtermios::control::{Command, ModemLines, Verb};
use libtermios::process::{Signal, Target};
use libtermios::{Baud, WindowSize};
use tty_line::{Description, Fault, Up};
use tty_runtime::message::{Operation, Reply, Request};
use tty_runtime::sim::Ticket;
use tty_runtime::{Errno, Handle, OpenFlags, Ready};
use tty_terminal::Scheme;

use super::{Crowd, Killer, for_a_few_seeds, for_each_seed, wind_up};
use crate::support::*;

fn bytes(rng: &mut Rng, count: usize) -> Vec<u8> {
    (0..count)
        .map(|_| {
            if rng.bool() {
                rng.u8(..0x20)
            } else {
                rng.u8(..)
            }
        })
        .collect()
}

fn flags(rng: &mut Rng) -> OpenFlags {
    let rare = OpenFlags::from_bits_truncate(rng.u32(..) & rng.u32(..) & rng.u32(..));
    if rng.u8(..8) == 0 {
        rare
    } else {
        BOTH | (rare & (OpenFlags::NONBLOCK | OpenFlags::NO_CTTY))
    }
}

fn frame(rng: &mut Rng) -> Vec<u8> {
    let (data, mut encoded) = (bytes(rng, 40), Vec::new());
    let frames = [
        Up::Attach(Description {
            output_window: rng.u32(..3000),
            top_speed: rng.bool().then_some(Baud(rng.u32(1..))),
        }),
        Up::Data(&data),
        Up::Fault(Fault::Break),
        Up::Fault(Fault::Parity(rng.u8(..))),
        Up::Overrun(rng.u32(..)),
        Up::Modem(ModemLines::from_bits_truncate(rng.u32(..))),
        Up::Size(WindowSize {
            rows: rng.u16(..),
            ..WindowSize::default()
        }),
        Up::Sent(rng.u32(..)),
        Up::Resumable,
        Up::Resume {
            written: rng.u64(..50),
            read: rng.u64(..50),
        },
    ];
    frames[rng.usize(..frames.len())].encode(&mut encoded);
    encoded
}

fn operation(rng: &mut Rng, crowd: &Crowd) -> Operation {
    let verb = Verb::ALL[rng.usize(..Verb::ALL.len())];
    let size = if rng.u8(..200) == 0 {
        70_000
    } else {
        rng.usize(..100)
    };
    let int = |value: u32| value.to_le_bytes().into();
    match rng.u8(..24) {
        0..=3 => Operation::Read(size, flags(rng)),
        4..=7 => Operation::Write(bytes(rng, size), flags(rng)),
        8..=10 => Operation::Write(frame(rng), flags(rng)),
        11 => Operation::Query(verb as u64, size),
        12..=14 => Operation::Command(verb as u64, int(rng.u32(..4))),
        15 => Operation::Command(verb as u64, int(crowd.anyone(rng).pid.0)),
        16 | 17 => {
            let size = [1, 4, 6, 8, Termios::SIZE][rng.usize(..5)];
            Operation::Command(verb as u64, bytes(rng, size))
        }
        18 => Operation::Command(Verb::Termios as u64, bytes(rng, Termios::SIZE)),
        19 => Operation::Command(Verb::PtyLock as u64, Command::LockPty(false).encode().1),
        20 => Operation::Dup(verb.name().into()),
        21 => Operation::Subscribe(Ready::from_bits_truncate(rng.u32(..))),
        22 => Operation::SetFlags(flags(rng)),
        _ => [
            Operation::Sync,
            Operation::Stat,
            Operation::Path,
            Operation::Chmod(0o666),
        ][rng.usize(..4)]
        .clone(),
    }
}

/// What clients and processes see of one step.
#[derive(Debug, PartialEq)]
struct Outcome {
    /// A handle's number is left out, since a restart may skip one.
    replies: Vec<(Ticket, Result<Reply, Errno>)>,
    /// Each once, since a round that is made again sends its signals again.
    signals: Vec<(Target, Signal)>,
}

/// Processes come and go only if `stirs`.
fn run<S: Scheme>(
    rng: &mut Rng,
    mut daemon: Daemon<S>,
    paths: &[&str],
    stirs: bool,
    mut killer: Killer,
) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    daemon.world.like_redox = rng.bool();
    let (mut crowd, mut handles) = (Crowd::new(), Vec::new());
    // Each with whether its answer is a handle.
    let mut calls: Vec<(Ticket, bool)> = Vec::new();
    for _ in 0..3000 {
        killer.strike_at_random(&mut daemon);
        let caller = crowd.anyone(rng);
        match rng.u8(..30) {
            0..=2 if handles.len() < 12 => {
                let open = Request::Open(paths[rng.usize(..paths.len())].into(), flags(rng));
                calls.push((daemon.start(caller, open), true));
            }
            3 if handles.len() > rng.usize(..12) => {
                daemon.close(handles.swap_remove(rng.usize(..handles.len())))
            }
            4 | 5 if !calls.is_empty() => daemon.cancel(calls[rng.usize(..calls.len())].0),
            6 if stirs || crowd.living.len() == 2 => crowd.stir(rng, &mut daemon),
            7 => daemon.advance(Duration::from_millis(1 << rng.u8(..16))),
            _ if !handles.is_empty() => {
                let operation = operation(rng, &crowd);
                let makes_handle = matches!(operation, Operation::Dup(_));
                let request = Request::On(handles[rng.usize(..handles.len())], operation);
                calls.push((daemon.start(caller, request), makes_handle));
            }
            _ => {}
        }
        let mut replies = Vec::new();
        calls.retain(|&(call, makes_handle)| {
            let Some(mut reply) = daemon.reply(call) else {
                return true;
            };
            if let (Ok(reply), true) = (&mut reply, makes_handle) {
                handles.push(Handle(std::mem::take(&mut reply.value)));
            }
            replies.push((call, reply));
            false
        });
        let mut signals = Vec::new();
        for signal in daemon.world.take_signals() {
            if !signals.contains(&signal) {
                signals.push(signal);
            }
        }
        outcomes.push(Outcome { replies, signals });
        assert_eq!(daemon.load().1, calls.len());
    }
    for &(open, _) in calls.iter().filter(|&&(_, makes_handle)| makes_handle) {
        daemon.cancel(open);
    }
    wind_up(
        &mut daemon,
        handles,
        calls.into_iter().map(|(call, _)| call),
    );
    killer.check(&daemon);
    outcomes
}

/// In both lists, the last two paths lead to files whose contents tell of a restart.
const PTYD_PATHS: &[&str] = &[
    "ptmx", "0", "0", "1", "ptyp0", "ttyp0", "ttyp0", "self", "", "status", "sessions",
];
const TTYD_PATHS: &[&str] = &[
    "line/a", "line/a", "a", "a", "a", "line/b", "b", "self", "", "status", "status",
];

fn answers_each_request_once<S: Scheme>(start: fn() -> Daemon<S>, paths: &[&str]) {
    for_each_seed(|rng| drop(run(rng, start(), paths, true, Killer::NONE)));
    for_a_few_seeds(|rng| drop(run(rng, start(), paths, true, Killer::new(rng))));
}

/// No process exits here, since a restart may change how soon that is noticed.
fn kills_change_nothing<S: Scheme>(start: fn() -> Daemon<S>, paths: &[&str]) {
    let paths = &paths[..paths.len() - 2];
    for_a_few_seeds(|rng| {
        let [spared, killed] = [Killer::NONE, Killer::new(rng)]
            .map(|killer| run(&mut rng.clone(), start(), paths, false, killer));
        for (step, (spared, killed)) in spared.iter().zip(&killed).enumerate() {
            assert_eq!(spared, killed, "step {step}");
        }
    });
}

#[test]
fn ptyd_answers_each_request_once_and_keeps_nothing() {
    answers_each_request_once(ptyd, PTYD_PATHS);
}

#[test]
fn ttyd_answers_each_request_once_and_keeps_nothing() {
    answers_each_request_once(ttyd, TTYD_PATHS);
}

#[test]
fn ptyd_gives_the_same_answers_and_signals_however_often_it_is_killed() {
    kills_change_nothing(ptyd, PTYD_PATHS);
}

#[test]
fn ttyd_gives_the_same_answers_and_signals_however_often_it_is_killed() {
    kills_change_nothing(ttyd, TTYD_PATHS);
}
