//! The line discipline: what lies between a device's bytes and a program's reads and writes.
//!
//! ```
//! use libtermios::{Discipline, Instant};
//!
//! let mut terminal = Discipline::default();
//! terminal.receive(b"helo\x7flo\r", &Instant::default());
//!
//! let mut buffer = [0; 32];
//! let count = terminal.read_now(&mut buffer).unwrap();
//! assert_eq!(&buffer[..count], b"hello\n");
//! let count = terminal.transmit(&mut buffer);
//! assert_eq!(&buffer[..count], b"helo\x08 \x08lo\r\n");
//! ```

mod buffer;
mod column;
mod echo;
mod edit;
mod input;
mod output;
mod plain;
mod read;
mod receive;
mod write;

use bitflags::bitflags;

use crate::control::{DisciplineKind, Flow, Queue};
use crate::{
    Clock, Control, ControlFlags as C, InputFlags as I, Instant, LocalFlags as L, OutputFlags as O,
    Termios,
};
use column::Column;
use echo::{EchoReader, MAX_REPRINT_CREDIT};
use input::InputQueue;
use output::OutputQueue;
use plain::PlainBytes;
pub use read::ReadTimer;
pub use receive::Fault;

/// The bytes that a line, or unread raw input, may hold. A line's end comes on top.
pub const INPUT_CAPACITY: usize = 64 * 1024;
/// The output at which writers must wait.
pub const OUTPUT_CAPACITY: usize = 64 * 1024;

/// The sender is asked to stop with this much unread, and to go on with this little.
const THROTTLE_AT: usize = INPUT_CAPACITY / 2;
const UNTHROTTLE_AT: usize = INPUT_CAPACITY / 8;

bitflags! {
    /// Things that have happened, for the terminal's owner to act on.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Notices: u8 {
        /// Send SIGINT to the foreground group.
        const INTERRUPT = 1;
        /// Send it SIGQUIT.
        const QUIT = 1 << 1;
        /// Send it SIGTSTP.
        const SUSPEND = 1 << 2;
        /// Unread input was discarded.
        const INPUT_FLUSHED = 1 << 3;
        /// Unsent output was discarded.
        const OUTPUT_FLUSHED = 1 << 4;
        /// There is new input to read.
        const INPUT_READY = 1 << 5;
    }
}

/// What the discipline could not keep.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Losses {
    /// Bytes that a full line refused.
    pub refused_input: u64,
    /// Bytes that were not echoed, and reprints that were left out, because nobody read the output.
    pub dropped_echo: u64,
}

/// One terminal's attributes and queues.
#[derive(Debug)]
pub struct Discipline {
    /// The attributes as they were set.
    termios: Termios,
    /// The attributes that count: those above, less what the kind of discipline lacks.
    mode: Termios,
    kind: DisciplineKind,
    plain: PlainBytes,
    input: InputQueue,
    output: OutputQueue,
    column: Column,
    /// The last character was LNEXT.
    literal_next: bool,
    /// A printing terminal is between the `\` and the `/` of an erasure.
    printing_erasure: bool,
    /// Other output has come between the cursor and the echo of the line.
    disturbed: bool,
    /// The rest of a UTF-8 character that a full line refused is still to come.
    refusing_character: bool,
    echo_reader: EchoReader,
    /// How many more bytes reprints may go over. Output that is transmitted earns it back.
    reprint_credit: usize,
    stopped_by_key: bool,
    suspended: bool,
    throttled: bool,
    /// STOP has been sent, and START is owed.
    sent_stop: bool,
    urgent: Option<u8>,
    notices: Notices,
    losses: Losses,
}

impl Default for Discipline {
    fn default() -> Self {
        Self::new(Termios::default())
    }
}

impl Discipline {
    /// An idle terminal with these attributes.
    pub fn new(termios: Termios) -> Self {
        let mut discipline = Self {
            termios,
            mode: termios,
            kind: DisciplineKind::default(),
            plain: PlainBytes::of(&termios),
            input: InputQueue::default(),
            output: OutputQueue::default(),
            column: Column::default(),
            literal_next: false,
            printing_erasure: false,
            disturbed: false,
            refusing_character: false,
            echo_reader: EchoReader::KeepsUp,
            reprint_credit: MAX_REPRINT_CREDIT,
            stopped_by_key: false,
            suspended: false,
            throttled: false,
            sent_stop: false,
            urgent: None,
            notices: Notices::empty(),
            losses: Losses::default(),
        };
        discipline.set_attributes(termios);
        discipline
    }

    /// The attributes, as `tcgetattr` gives them.
    pub fn attributes(&self) -> &Termios {
        &self.termios
    }

    /// The attributes that are in effect, which under the old discipline are fewer.
    pub fn effective_attributes(&self) -> &Termios {
        &self.mode
    }

    /// Changes the attributes at once. Typed-ahead input is kept.
    pub fn set_attributes(&mut self, termios: Termios) {
        let was_canonical = self.is_canonical();
        self.termios = termios;
        self.mode = effective(termios, self.kind);
        self.plain = PlainBytes::of(&self.mode);
        if self.is_canonical() != was_canonical {
            (self.literal_next, self.printing_erasure) = (false, false);
            self.disturbed = true;
            if was_canonical {
                self.input.forget_lines();
            } else {
                let (mode, retype) = (self.mode, self.has(L::PENDIN));
                self.input
                    .find_lines(|byte| !retype && ends_line(&mode, byte));
            }
        }
        self.input
            .keep_cells(self.is_canonical() || self.delayed_suspend().is_some());
        self.stopped_by_key &= self.mode.input.contains(I::IXON);
        self.regulate_input();
    }

    /// Which discipline this is.
    pub fn kind(&self) -> DisciplineKind {
        self.kind
    }

    /// Switches the discipline. A change discards unread input.
    pub fn set_kind(&mut self, kind: DisciplineKind) {
        if core::mem::replace(&mut self.kind, kind) != kind {
            self.flush(Queue::Input);
            self.set_attributes(self.termios);
        }
    }

    /// Starts afresh with these attributes, and keeps only the count of losses.
    pub fn reset(&mut self, termios: Termios) {
        *self = Self {
            losses: self.losses,
            ..Self::new(termios)
        };
    }

    /// Discards queued bytes.
    pub fn flush(&mut self, queue: Queue) {
        if queue != Queue::Output {
            self.input.clear();
            (self.literal_next, self.printing_erasure) = (false, false);
            self.set_state(L::PENDIN, false);
            self.notices |= Notices::INPUT_FLUSHED;
            self.regulate_input();
        }
        if queue != Queue::Input {
            self.disturbed |= !self.output.is_empty();
            self.output.clear();
            self.echo_reader = EchoReader::KeepsUp;
            self.notices |= Notices::OUTPUT_FLUSHED;
        }
    }

    /// Carries out `tcflow`.
    pub fn flow(&mut self, action: Flow) {
        match action {
            Flow::SuspendOutput => self.suspended = true,
            Flow::ResumeOutput => (self.suspended, self.stopped_by_key) = (false, false),
            Flow::SendStop => self.send_urgently(Control::Stop),
            Flow::SendStart => self.send_urgently(Control::Start),
        }
    }

    /// Undoes `tcflow`'s suspension, and leaves a typed STOP in force.
    pub fn unsuspend(&mut self) {
        self.suspended = false;
    }

    /// Acts as if STOP (true) or START (false) had been typed.
    pub fn stop_output(&mut self, stop: bool) {
        self.stopped_by_key = stop;
    }

    /// Whether STOP or `tcflow` has stopped output.
    pub fn is_stopped(&self) -> bool {
        self.stopped_by_key || self.suspended
    }

    /// Whether so much input is unread that the sender should pause.
    pub fn is_throttled(&self) -> bool {
        self.throttled
    }

    /// Whether [`take_urgent`](Self::take_urgent) has anything.
    pub fn has_urgent(&self) -> bool {
        self.urgent.is_some()
    }

    /// Takes the START or STOP that is to be sent ahead of all output, stopped or not.
    pub fn take_urgent(&mut self) -> Option<u8> {
        self.urgent.take()
    }

    /// Whether [`take_urgent`](Self::take_urgent) or [`transmit`](Self::transmit) has anything.
    pub fn has_output(&self) -> bool {
        self.urgent.is_some() || (!self.is_stopped() && self.output.has_sendable())
    }

    /// Takes output for the device, up to the next delay.
    pub fn transmit(&mut self, buffer: &mut [u8]) -> usize {
        let count = if self.is_stopped() {
            0
        } else {
            self.output.take(buffer)
        };
        if count > 0 {
            self.echo_reader = EchoReader::KeepsUp;
            self.reprint_credit = MAX_REPRINT_CREDIT.min(self.reprint_credit + count);
        }
        count
    }

    /// Starts the delay that output has come to, if any. Call it whenever the device has sent
    /// all that it was given.
    pub fn device_is_idle(&mut self, clock: &dyn Clock) {
        self.output.start_delay(clock);
    }

    /// The bytes that the device has yet to take.
    pub fn output_count(&self) -> usize {
        self.output.len()
    }

    /// Whether no output and no delay is left.
    pub fn is_drained(&self) -> bool {
        self.output.is_empty()
    }

    /// When [`expire`](Self::expire) is next needed.
    pub fn deadline(&self) -> Option<Instant> {
        [self.echo_reader.deadline(), self.output.delay_end()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Ends an output delay, or the wait for room to echo, if its time has come.
    pub fn expire(&mut self, now: Instant) {
        self.output.end_delay(now);
        if self.echo_reader.deadline().is_some_and(|end| end <= now) {
            self.echo_reader = EchoReader::Absent;
        }
    }

    /// Whether a signal is among the notices.
    pub fn has_signal(&self) -> bool {
        self.notices
            .intersects(Notices::INTERRUPT | Notices::QUIT | Notices::SUSPEND)
    }

    /// Takes what has happened since this was last called.
    pub fn take_notices(&mut self) -> Notices {
        core::mem::take(&mut self.notices)
    }

    /// What has been lost so far.
    pub fn losses(&self) -> Losses {
        self.losses
    }

    /// Gives back the memory that the queues are not using.
    pub fn trim(&mut self) {
        self.input.trim();
        self.output.trim();
    }

    fn has(&self, flags: L) -> bool {
        self.mode.local.contains(flags)
    }

    fn is_canonical(&self) -> bool {
        self.has(L::ICANON)
    }

    fn delayed_suspend(&self) -> Option<u8> {
        self.mode
            .character(Control::DelayedSuspend)
            .filter(|_| self.has(L::ISIG | L::IEXTEN))
    }

    /// FLUSHO and PENDIN are state, which programs see among the attributes.
    fn set_state(&mut self, flag: L, on: bool) {
        self.termios.local.set(flag, on);
        self.mode.local.set(flag, on);
    }

    fn send_urgently(&mut self, slot: Control) {
        self.urgent = self.mode.character(slot).or(self.urgent);
    }

    fn regulate_input(&mut self) {
        // Only a reader can make room, and it cannot take an unfinished line.
        let helpless = self.input.readable() == 0;
        let threshold = if self.throttled {
            UNTHROTTLE_AT
        } else {
            THROTTLE_AT
        };
        self.throttled = !helpless && self.input.len() >= threshold;
        let stop = self.throttled && self.mode.input.contains(I::IXOFF);
        if core::mem::replace(&mut self.sent_stop, stop) != stop {
            self.send_urgently(if stop { Control::Stop } else { Control::Start });
        }
    }
}

/// Whether `byte` is the special character in `slot`.
fn is(mode: &Termios, slot: Control, byte: u8) -> bool {
    byte != 0 && mode.get(slot) == byte
}

fn ends_line(mode: &Termios, byte: u8) -> bool {
    byte == b'\n' || is(mode, Control::Eol, byte) || is(mode, Control::Eol2, byte)
}

/// Clears what has no effect, so that the code which handles bytes need not ask why.
fn effective(mut mode: Termios, kind: DisciplineKind) -> Termios {
    use Control::*;
    if kind == DisciplineKind::Old {
        mode.input |= I::IXANY;
        mode.output -= O::OTILDE | O::OLITOUT;
        mode.control -= C::MDMBUF | C::CDTR_IFLOW | C::CCTS_OFLOW;
        mode.local -= L::ECHOE | L::ECHOBS | L::ECHOPRT | L::ECHOKE | L::ECHOCTL;
        mode.local -= L::TOSTOP | L::FLUSHO | L::PENDIN | L::NOFLSH;
        mode.local |= L::ECHOK;
        disable(
            &mut mode,
            &[Suspend, DelayedSuspend, WordErase, Reprint, Discard],
        );
    }
    if mode.local.contains(L::EXTPROC) {
        mode.input -= I::IXON | I::ICRNL | I::INLCR | I::IGNCR;
        mode.local -= L::ICANON | L::ISIG | L::ECHO | L::IEXTEN;
        mode.set(Min, 1);
        mode.set(Time, 0);
    }
    if !mode.output.contains(O::OPOST) || mode.output.contains(O::OLITOUT) {
        mode.output = O::empty();
    }
    // GNU's `stty raw` leaves IEXTEN on, and whoever asks for raw wants every byte.
    if is_raw(&mode) {
        disable(&mut mode, &[Reprint, LiteralNext, Discard]);
    }
    if !mode.local.contains(L::IEXTEN) {
        mode.input -= I::IUCLC;
        disable(&mut mode, &[WordErase, Reprint, LiteralNext, Discard, Eol2]);
    }
    if !mode.local.contains(L::ICANON) {
        mode.local -= L::XCASE | L::ECHONL;
        disable(&mut mode, &[Eof, Eol, Eol2, Erase, WordErase, Kill]);
    }
    if !mode.local.contains(L::ISIG) {
        disable(&mut mode, &[Interrupt, Quit, Suspend]);
    }
    if !mode.local.contains(L::ECHO) {
        disable(&mut mode, &[Reprint]);
    }
    mode
}

fn is_raw(mode: &Termios) -> bool {
    !mode.local.intersects(L::ICANON | L::ISIG)
        && !mode.input.intersects(I::IXON | I::ICRNL)
        && mode.output.is_empty()
}

fn disable(mode: &mut Termios, slots: &[Control]) {
    for &slot in slots {
        mode.set(slot, 0);
    }
}
