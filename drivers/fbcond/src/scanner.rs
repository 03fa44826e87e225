//! Splits output into text and control sequences.
//!
//! vte parses the sequences. Text bypasses it, so that a run of ASCII reaches the grid in one
//! piece instead of through a call for each character.

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tty_runtime::store::Bytes;
use tty_text::ascii::printable_run;
use tty_text::utf8::Decoder;

const ESC: u8 = 0x1b;
const DEL: u8 = 0x7f;
/// The longest control string that is executed. vte is not given the text of commands, since it would keep
/// only sixteen of their fields.
const MAX_STRING: usize = 128 * 1024;
/// The most of an unfinished sequence that is saved. A longer one is padded, or is ignored anyway.
const MAX_UNFINISHED: usize = MAX_STRING + 1024;
/// The most text that a sink gets before it is asked whether its turn is over.
const MAX_RUN: usize = 256;

/// What the scanner feeds.
pub(crate) trait Sink {
    /// A run of printable ASCII.
    fn ascii(&mut self, text: &[u8]);
    /// Any other character.
    fn character(&mut self, character: char);
    /// A C0 control.
    fn control(&mut self, byte: u8);
    /// `ESC`, intermediates and a final byte.
    fn escape(&mut self, _intermediates: &[u8], _action: u8) {}
    /// A control sequence.
    fn csi(&mut self, _params: &vte::Params, _intermediates: &[u8], _action: char) {}
    /// An operating system command.
    fn osc(&mut self, _text: &[u8]) {}
    /// A device control string, from its intermediates on.
    fn dcs(&mut self, _text: &[u8]) {}
    /// Whether the rest of the output must wait for another call.
    fn is_turn_over(&self) -> bool {
        false
    }
}

/// As much of vte's private state as it takes to know when text resumes.
#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Text,
    Escape,
    Csi,
    Osc,
    Other,
}

#[derive(Default)]
pub(crate) struct Scanner {
    parser: vte::Parser,
    state: State,
    utf8: Decoder,
    /// The control string so far.
    string: Vec<u8>,
    /// The sequence so far, from its ESC. vte's state cannot be saved, but these bytes rebuild it.
    unfinished: Vec<u8>,
    ascii_count: usize,
}

impl Serialize for Scanner {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.utf8, Bytes(&self.unfinished)).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Scanner {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (utf8, Bytes(unfinished)) = Deserialize::deserialize(deserializer)?;
        let mut scanner = Self::default();
        scanner.feed(&mut Discard, unfinished);
        Ok(Self { utf8, ..scanner })
    }
}

/// For controls within a restored sequence, which have had their effect.
struct Discard;

impl Sink for Discard {
    fn ascii(&mut self, _: &[u8]) {}
    fn character(&mut self, _: char) {}
    fn control(&mut self, _: u8) {}
}

impl Scanner {
    /// Returns how many bytes the sink took before its turn was over.
    pub(crate) fn feed(&mut self, sink: &mut impl Sink, bytes: &[u8]) -> usize {
        self.ascii_count = 0;
        let mut at = 0;
        while at < bytes.len() && !sink.is_turn_over() {
            let run = &bytes[at..bytes.len().min(at + MAX_RUN)];
            at += match self.state {
                State::Text if run[0] != ESC || self.utf8.is_partial() => self.text(sink, run),
                _ => self.sequence(sink, run),
            };
        }
        self.note_unfinished(&bytes[..at]);
        at
    }

    /// How many bytes of the last [`feed`](Self::feed) were printable ASCII text.
    pub(crate) fn ascii_count(&self) -> usize {
        self.ascii_count
    }

    fn note_unfinished(&mut self, mut bytes: &[u8]) {
        if self.state == State::Text {
            return self.unfinished.clear();
        }
        // Whatever came before it, ESC starts a new sequence.
        if let Some(start) = bytes.iter().rposition(|&byte| byte == ESC) {
            self.unfinished.clear();
            bytes = &bytes[start..];
        }
        let room = MAX_UNFINISHED - self.unfinished.len();
        self.unfinished.extend(&bytes[..bytes.len().min(room)]);
    }

    fn text(&mut self, sink: &mut impl Sink, bytes: &[u8]) -> usize {
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            if self.utf8.is_partial() || !byte.is_ascii() {
                at += self
                    .utf8
                    .decode(&bytes[at..], |character| sink.character(character));
                continue;
            }
            match byte {
                ESC => break,
                DEL => at += 1,
                ..b' ' => {
                    sink.control(byte);
                    at += 1;
                    if sink.is_turn_over() {
                        break;
                    }
                }
                b' '.. => {
                    let end = at + printable_run(&bytes[at..]);
                    sink.ascii(&bytes[at..end]);
                    self.ascii_count += end - at;
                    at = end;
                }
            }
        }
        at
    }

    /// Gives vte bytes up to the first that could end the sequence, so that it never sees text.
    fn sequence(&mut self, sink: &mut impl Sink, bytes: &[u8]) -> usize {
        let mut last = match (self.state, bytes) {
            (State::Text, [ESC, b'[', _, ..]) => 2,
            (State::Escape, [b'[', _, ..]) => 1,
            _ => 0,
        };
        if last > 0 {
            self.state = State::Csi;
        }
        if self.state == State::Csi {
            while last + 1 < bytes.len() && matches!(bytes[last], b' '..=b'?') {
                last += 1;
            }
        }
        let next = match (self.state, bytes[last]) {
            (_, ESC) => State::Escape,
            (State::Escape, b'[') => State::Csi,
            (State::Escape, b']') => State::Osc,
            (State::Escape, b' '..=b'~') => State::Other,
            // vte reports nothing when a malformed sequence ends.
            (State::Csi, b'@'..=b'~') => State::Text,
            (State::Osc, byte @ b' '..) => {
                collect(&mut self.string, byte);
                return 1;
            }
            (state, _) => state,
        };
        let ended = self.advance(sink, &bytes[..=last]);
        self.state = if ended && bytes[last] != ESC {
            State::Text
        } else {
            next
        };
        last + 1
    }

    fn advance(&mut self, sink: &mut impl Sink, bytes: &[u8]) -> bool {
        let mut performer = Performer {
            sink,
            string: &mut self.string,
            ended: false,
        };
        self.parser.advance(&mut performer, bytes);
        performer.ended
    }
}

/// Adds to a control string. One byte too many is enough to have it ignored.
fn collect(string: &mut Vec<u8>, byte: u8) {
    if string.len() <= MAX_STRING {
        string.push(byte);
    }
}

/// Passes vte's findings on, and notes whether the sequence is over.
struct Performer<'a, S> {
    sink: &'a mut S,
    string: &'a mut Vec<u8>,
    ended: bool,
}

impl<S> Performer<'_, S> {
    fn end_string(&mut self) -> Option<Vec<u8>> {
        self.ended = true;
        Some(std::mem::take(self.string)).filter(|string| string.len() <= MAX_STRING)
    }
}

impl<S: Sink> vte::Perform for Performer<'_, S> {
    fn execute(&mut self, byte: u8) {
        const CAN: u8 = 0x18;
        const SUB: u8 = 0x1a;
        self.ended |= matches!(byte, CAN | SUB);
        self.sink.control(byte);
    }

    fn hook(&mut self, _: &vte::Params, intermediates: &[u8], _overlong: bool, action: char) {
        *self.string = [intermediates, &[action as u8]].concat();
    }

    fn put(&mut self, byte: u8) {
        collect(self.string, byte);
    }

    fn unhook(&mut self) {
        if let Some(text) = self.end_string() {
            self.sink.dcs(&text);
        }
    }

    fn osc_dispatch(&mut self, _: &[&[u8]], _bell_terminated: bool) {
        if let Some(text) = self.end_string() {
            self.sink.osc(&text);
        }
    }

    fn csi_dispatch(&mut self, params: &vte::Params, between: &[u8], overlong: bool, action: char) {
        if !overlong {
            self.sink.csi(params, between, action);
        }
    }

    fn esc_dispatch(&mut self, intermediates: &[u8], overlong: bool, action: u8) {
        self.ended = true;
        if !overlong {
            self.sink.escape(intermediates, action);
        }
    }
}
