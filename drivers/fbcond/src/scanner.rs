//! Splits output into text and control sequences.
//!
//! vte parses the sequences. Text bypasses it, so that a run of ASCII reaches the grid in one
//! piece instead of through a call for each character.

const ESC: u8 = 0x1b;
const DEL: u8 = 0x7f;
/// The longest control string that is executed. vte is not given the text of commands, since it would keep
/// only sixteen of their fields.
const MAX_STRING: usize = 128 * 1024;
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
    utf8: Utf8,
    /// The control string so far.
    string: Vec<u8>,
}

impl Scanner {
    /// Returns how many bytes the sink took before its turn was over.
    pub(crate) fn feed(&mut self, sink: &mut impl Sink, bytes: &[u8]) -> usize {
        let mut at = 0;
        while at < bytes.len() && !sink.is_turn_over() {
            let run = &bytes[at..bytes.len().min(at + MAX_RUN)];
            at += match self.state {
                State::Text => self.text(sink, run),
                State::Escape | State::Csi | State::Osc | State::Other => self.sequence(sink, run),
            };
        }
        at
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
                ESC => {
                    self.state = State::Escape;
                    self.advance(sink, &[ESC]);
                    return at + 1;
                }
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
                    at = end;
                }
            }
        }
        at
    }

    /// Gives vte bytes up to the first that could end the sequence, so that it never sees text.
    fn sequence(&mut self, sink: &mut impl Sink, bytes: &[u8]) -> usize {
        let mut last = 0;
        if self.state == State::Escape && bytes[0] == b'[' && bytes.len() > 1 {
            self.state = State::Csi;
            last = 1;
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

/// The length of the printable ASCII at the start of `bytes`, tested eight bytes at a time.
fn printable_run(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let (words, tail) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        // A byte's top bit is set if it is below space, or DEL and above. Carries can only
        // disturb the bytes after the first such byte.
        let stops = (word.wrapping_sub(ONES * 0x20) | word.wrapping_add(ONES)) & (ONES * 0x80);
        if stops != 0 {
            return index * 8 + stops.trailing_zeros() as usize / 8;
        }
    }
    let printable = tail.iter().take_while(|byte| matches!(byte, b' '..=b'~'));
    words.len() * 8 + printable.count()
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

/// A UTF-8 decoder whose input may be cut anywhere. Each malformed piece becomes U+FFFD.
#[derive(Default)]
pub(crate) struct Utf8 {
    code: u32,
    missing: u8,
    /// The bounds of the next byte, which rule out overlong forms and surrogates.
    next: (u8, u8),
}

impl Utf8 {
    pub(crate) fn is_partial(&self) -> bool {
        self.missing != 0
    }

    /// Decodes up to the first ASCII byte, and returns how many bytes that was.
    #[inline]
    pub(crate) fn decode(&mut self, bytes: &[u8], mut emit: impl FnMut(char)) -> usize {
        const ANY: (u8, u8) = (0x80, 0xbf);
        for (at, &byte) in bytes.iter().enumerate() {
            if self.is_partial() {
                if (self.next.0..=self.next.1).contains(&byte) {
                    self.code = self.code << 6 | u32::from(byte & 0x3f);
                    self.missing -= 1;
                    self.next = ANY;
                    if self.missing == 0 {
                        emit(char::from_u32(self.code).unwrap_or(char::REPLACEMENT_CHARACTER));
                    }
                    continue;
                }
                self.missing = 0;
                emit(char::REPLACEMENT_CHARACTER);
            }
            (self.missing, self.next) = match byte {
                0x00..=0x7f => return at,
                0xc2..=0xdf => (1, ANY),
                0xe0 => (2, (0xa0, 0xbf)),
                0xed => (2, (0x80, 0x9f)),
                0xe1..=0xef => (2, ANY),
                0xf0 => (3, (0x90, 0xbf)),
                0xf1..=0xf3 => (3, ANY),
                0xf4 => (3, (0x80, 0x8f)),
                _ => {
                    emit(char::REPLACEMENT_CHARACTER);
                    continue;
                }
            };
            self.code = u32::from(byte & 0x3f >> self.missing);
        }
        bytes.len()
    }
}
