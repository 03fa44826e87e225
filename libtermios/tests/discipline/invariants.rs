//! What holds for any attributes and any input. The property tests and the fuzzer both check these.

use libtermios::control::{Command, DisciplineKind, Queue, Verb};
use libtermios::discipline::{Fault, INPUT_CAPACITY};
use libtermios::sgtty::{LocalMode, Ltchars, Sgttyb, Tchars};
use libtermios::{Errno, Termios};

use super::fixture::Fixture;

#[derive(Clone, Debug)]
pub enum Step {
    Type(Vec<u8>),
    Flood(u8),
    Write(Vec<u8>),
    Read(usize),
    Transmit(usize),
    Set(Termios),
    Other(u8),
}

pub fn writing_back_the_bsd_views_changes_nothing(termios: Termios) {
    let mut after = termios;
    Sgttyb::of(&termios).apply(&mut after);
    Tchars::of(&termios).apply(&mut after);
    Ltchars::of(&termios).apply(&mut after);
    LocalMode::of(&termios).apply(&mut after);
    assert_eq!(after, termios);
}

pub fn a_payload_is_refused_or_means_one_thing(verb: Verb, payload: &[u8]) {
    match Command::decode(verb, payload) {
        Ok(command) => {
            let (encoded_verb, bytes) = command.encode();
            assert_eq!(
                (encoded_verb, Command::decode(verb, &bytes)),
                (verb, Ok(command))
            );
            let is_short_size = verb == Verb::WindowSize && payload.len() == 4;
            assert!(bytes.len() == payload.len() || is_short_size);
        }
        Err(errno) => assert_eq!(errno, Errno::EINVAL),
    }
}

/// Runs are copied whole and single bytes are not, so this compares the two paths.
pub fn batching_changes_nothing(termios: Termios, keys: &[u8], text: &[u8]) {
    let outcome = |size: usize| {
        let mut fixture = Fixture::with(|t| *t = termios);
        let written: usize = text
            .chunks(size)
            .map(|chunk| fixture.terminal.write(chunk))
            .sum();
        keys.chunks(size).for_each(|chunk| fixture.press(chunk));
        let reads: Vec<_> = (0..keys.len()).map(|_| fixture.read_bytes(50)).collect();
        (written, fixture.screen_bytes(), fixture.signals(), reads)
    };
    assert_eq!(outcome(1), outcome(usize::MAX));
}

pub fn the_queues_stay_bounded_and_truthful(fixture: &mut Fixture, step: Step) {
    let terminal = &mut fixture.terminal;
    match step {
        Step::Type(keys) => drop(terminal.receive(&keys, &fixture.now)),
        Step::Flood(key) => drop(terminal.receive(&vec![key; INPUT_CAPACITY + 9], &fixture.now)),
        Step::Write(text) => {
            let promised = terminal.can_write() && !text.is_empty();
            assert_eq!(terminal.write(&text) > 0, promised);
        }
        Step::Read(size) => drop(terminal.read_now(&mut vec![0; size])),
        Step::Transmit(size) => {
            terminal.take_urgent();
            let promised = terminal.has_output() && size > 0;
            assert_eq!(terminal.transmit(&mut vec![0; size]) > 0, promised);
            terminal.device_is_idle(&fixture.now);
        }
        Step::Set(termios) => terminal.set_attributes(termios),
        Step::Other(0) => terminal.flush(Queue::Both),
        Step::Other(1) => terminal.set_kind(DisciplineKind::Old),
        Step::Other(2) => terminal.set_kind(DisciplineKind::New),
        Step::Other(3) => drop(terminal.receive_fault(Fault::Framing(7), &fixture.now)),
        Step::Other(4) => terminal.trim(),
        Step::Other(_) => fixture.pass(1000),
    }
    assert!(fixture.terminal.input_count() <= INPUT_CAPACITY + 2);
    // A full queue, and the rubbing out of a line of tabs.
    assert!(fixture.terminal.output_count() <= 26 * INPUT_CAPACITY);
}
