//! Any request at any time, well formed or not.

use std::time::Duration;

use fastrand::Rng;
use libtermios::Termios;
use libtermios::control::{Command, ModemLines, Verb};
use libtermios::{Baud, WindowSize};
use tty_line::{Description, Fault, Up};
use tty_runtime::message::{Operation, Request};
use tty_runtime::sim::Ticket;
use tty_runtime::{Handle, OpenFlags, Ready};
use tty_terminal::Scheme;

use super::{Crowd, for_each_seed, wind_up};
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

fn run<S: Scheme>(rng: &mut Rng, mut daemon: Daemon<S>, paths: &[&str]) {
    daemon.world.like_redox = rng.bool();
    let (mut crowd, mut handles) = (Crowd::new(), Vec::new());
    // Each with whether its answer is a handle.
    let mut calls: Vec<(Ticket, bool)> = Vec::new();
    for _ in 0..3000 {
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
            6 => crowd.stir(rng, &mut daemon),
            7 => daemon.advance(Duration::from_millis(1 << rng.u8(..16))),
            _ if !handles.is_empty() => {
                let operation = operation(rng, &crowd);
                let makes_handle = matches!(operation, Operation::Dup(_));
                let request = Request::On(handles[rng.usize(..handles.len())], operation);
                calls.push((daemon.start(caller, request), makes_handle));
            }
            _ => {}
        }
        calls.retain(|&(call, makes_handle)| {
            let reply = daemon.reply(call);
            handles.extend(
                reply
                    .iter()
                    .flatten()
                    .filter(|_| makes_handle)
                    .map(|reply| Handle(reply.value)),
            );
            reply.is_none()
        });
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
}

#[test]
fn ptyd_answers_each_request_once_and_keeps_nothing() {
    let paths = [
        "ptmx", "0", "0", "1", "ptyp0", "ttyp0", "ttyp0", "self", "status", "sessions", "",
    ];
    for_each_seed(|rng| run(rng, ptyd(), &paths));
}

#[test]
fn ttyd_answers_each_request_once_and_keeps_nothing() {
    let paths = [
        "line/a", "line/a", "a", "a", "a", "line/b", "b", "self", "status", "",
    ];
    for_each_seed(|rng| run(rng, ttyd(), &paths));
}
