//! Control payloads, and the line discipline under the attributes that they set.

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../../libtermios/tests/discipline/fixture.rs"]
mod fixture;
#[path = "../../libtermios/tests/discipline/invariants.rs"]
mod invariants;

use libtermios::control::{Command, Verb};
use libtermios::sgtty::LocalMode;
use libtermios::{Discipline, Termios};

use crate::Target;
use crate::input::{step, steps};
use fixture::Fixture;
use invariants::Step;

pub const TARGET: Target = Target {
    name: "control",
    check,
    seeds,
};

// A step's kind is a verb's number, or one of these.
const TYPE: u8 = 0x80;
const WRITE: u8 = 0x81;
const READ: u8 = 0x82;
const TRANSMIT: u8 = 0x83;
const FLOOD: u8 = 0x84;
const OTHER: u8 = 0x85;
const BATCH: u8 = 0x86;

fn check(bytes: &[u8]) {
    let mut fixture = Fixture::new();
    for (kind, payload) in steps(bytes) {
        let first = payload.first().copied().unwrap_or(0);
        let step = match kind {
            TYPE => Step::Type(payload.into()),
            WRITE => Step::Write(payload.into()),
            READ => Step::Read(first.into()),
            TRANSMIT => Step::Transmit(first.into()),
            FLOOD => Step::Flood(first),
            OTHER => Step::Other(first),
            BATCH => {
                let (keys, text) = payload.split_at(payload.len() / 2);
                invariants::batching_changes_nothing(*fixture.terminal.attributes(), keys, text);
                continue;
            }
            number => Step::Set(control(&mut fixture.terminal, number, payload)),
        };
        invariants::the_queues_stay_bounded_and_truthful(&mut fixture, step);
    }
    invariants::writing_back_the_bsd_views_changes_nothing(*fixture.terminal.attributes());
}

/// Obeys a command as far as it concerns the discipline, and returns the attributes to set.
fn control(terminal: &mut Discipline, number: u8, payload: &[u8]) -> Termios {
    let mut termios = *terminal.attributes();
    let Some(verb) = Verb::from_number(number.into()) else {
        return termios;
    };
    assert_eq!(Verb::from_name(verb.name().as_bytes()), Some(verb));
    invariants::a_payload_is_refused_or_means_one_thing(verb, payload);
    match Command::decode(verb, payload) {
        Ok(Command::SetAttributes(new, _)) => termios = new,
        Ok(Command::SetSgttyb(modes) | Command::SetSgttybNow(modes)) => modes.apply(&mut termios),
        Ok(Command::SetTchars(characters)) => characters.apply(&mut termios),
        Ok(Command::SetLtchars(characters)) => characters.apply(&mut termios),
        Ok(Command::SetLocalMode(mode, how)) => {
            how.apply(LocalMode::of(&termios), mode).apply(&mut termios);
        }
        Ok(Command::SetDiscipline(kind)) => terminal.set_kind(kind),
        Ok(Command::Flush(queue)) => terminal.flush(queue),
        Ok(Command::Flow(action)) => terminal.flow(action),
        Ok(Command::Stop(stop)) => terminal.stop_output(stop),
        _ => {}
    }
    termios
}

/// Each verb with a payload that it takes, and then some use of the terminal.
fn seeds() -> Vec<Vec<u8>> {
    let usage = [
        step(TYPE, "one\tdeux é\x7f\x17\x12\x16\x03\r".as_bytes()),
        step(WRITE, b"a\tb\n"),
        step(READ, &[9]),
        step(TRANSMIT, &[40]),
        step(BATCH, b"keys\x7f\x15a\r\x04some\ttext\n"),
    ];
    let payloads: [&[u8]; _] = [&Termios::default().to_bytes(), &[0; 4], &[13; 6], b"x"];
    let seed = |&verb: &Verb| {
        let payload = payloads
            .iter()
            .find(|bytes| Command::decode(verb, bytes).is_ok())?;
        Some([step(verb as u8, payload), usage.concat()].concat())
    };
    Verb::ALL.iter().filter_map(seed).collect()
}
