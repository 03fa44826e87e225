//! The line discipline: what lies between a device's bytes and a program's reads and writes.
//!
//! [`Discipline`] says what to call, and in which order.

// Bytes from the device pass through `receive`, which uses `edit` and `echo`, into the `input`
// queue, and leave it by `read`. A program's bytes pass through `write` into the `output` queue.
mod column;
mod echo;
mod edit;
mod input;
mod mode;
mod output;
mod plain;
mod read;
mod receive;
mod write;

use bitflags::bitflags;

use crate::control::{DisciplineKind, Flow, Queue};
use crate::{Clock, Control, InputFlags as I, Instant, LocalFlags as L, Termios};
use column::Column;
use echo::{EchoWait, MAX_REPRINT_CREDIT};
use input::InputQueue;
use mode::{effective, ends_line};
use output::OutputQueue;
use plain::PlainBytes;
pub use read::ReadTimer;
pub use receive::Fault;

/// The most bytes in a line, not counting its delimiter, or in unread non-canonical input.
pub const INPUT_CAPACITY: usize = 64 * 1024;
/// With this many bytes of output queued, writers must wait.
pub const OUTPUT_CAPACITY: usize = 64 * 1024;

/// With this much input unread, the sender is asked to pause.
const THROTTLE_AT: usize = INPUT_CAPACITY / 2;
/// With less than this unread, it is asked to go on.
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
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct Losses {
    /// Bytes that a full line refused.
    pub refused_input: u64,
    /// Bytes that were not echoed, and reprints that were left out, because nobody read the output.
    pub dropped_echo: u64,
}

/// One terminal's attributes, input queue and output queue.
///
/// It does no I/O and never blocks. Its owner, a terminal daemon for example, moves the bytes:
///
/// | When | Call |
/// |---|---|
/// | bytes come from the device | [`receive`](Self::receive), or [`receive_fault`](Self::receive_fault) |
/// | a program reads | [`read`](Self::read), or [`read_now`](Self::read_now) under O_NONBLOCK |
/// | a program writes | [`write`](Self::write) |
/// | a program calls `tcsetattr`, `tcflush` or `tcflow` | [`set_attributes`](Self::set_attributes), [`flush`](Self::flush), [`flow`](Self::flow) |
/// | the [`deadline`](Self::deadline) comes | [`expire`](Self::expire) |
///
/// After any of these, do the following in order, and repeat until nothing more moves:
///
/// 1. Call [`take_notices`](Self::take_notices), and send the signals that it names.
/// 2. Give the device [`take_urgent`](Self::take_urgent)'s byte, and then as much from
///    [`transmit`](Self::transmit) as it has room for. Once it has sent everything, call
///    [`device_is_idle`](Self::device_is_idle).
/// 3. Try the reads and writes that had to wait again, and offer `receive` the bytes that it
///    did not take.
///
/// Then set a timer for `deadline`, and for the [`ReadTimer`] of each read that still waits.
///
/// ```
/// use libtermios::discipline::{Notices, ReadTimer};
/// use libtermios::{Discipline, Instant};
///
/// let mut terminal = Discipline::default();
/// let now = Instant::default();
/// let mut buffer = [0; 32];
///
/// // A program reads before a line has been typed, so it must wait.
/// let mut timer = ReadTimer::default();
/// assert_eq!(terminal.read(&mut buffer, &mut timer, &now), None);
///
/// // The user types a line, and corrects it with DEL.
/// assert_eq!(terminal.receive(b"helo\x7flo\r", &now), 8);
/// assert_eq!(terminal.take_notices(), Notices::INPUT_READY);
///
/// // The device gets the echo.
/// assert_eq!(terminal.take_urgent(), None);
/// let count = terminal.transmit(&mut buffer);
/// assert_eq!(&buffer[..count], b"helo\x08 \x08lo\r\n");
/// terminal.device_is_idle(&now);
///
/// // The waiting read is tried again, and gets the corrected line.
/// let count = terminal.read(&mut buffer, &mut timer, &now).unwrap();
/// assert_eq!(&buffer[..count], b"hello\n");
/// assert_eq!(terminal.deadline(), None);
///
/// // ^C asks the owner to send SIGINT.
/// terminal.receive(b"\x03", &now);
/// assert!(terminal.take_notices().contains(Notices::INTERRUPT));
/// ```
#[derive(Debug)]
#[cfg_attr(feature = "saved", derive(serde::Serialize, serde::Deserialize))]
pub struct Discipline {
    /// The attributes as they were set.
    termios: Termios,
    /// The attributes in effect: see [`effective`].
    #[cfg_attr(feature = "saved", serde(skip))]
    mode: Termios,
    kind: DisciplineKind,
    /// The input bytes that need no processing under `mode`.
    #[cfg_attr(feature = "saved", serde(skip))]
    plain: PlainBytes,
    input: InputQueue,
    output: OutputQueue,
    /// Where the cursor will be once all queued output has been sent.
    column: Column,
    /// The last character was LNEXT.
    literal_next: bool,
    /// Under ECHOPRT, the `\` before erased characters has been echoed, and the `/` after them has
    /// not.
    printing_erasure: bool,
    /// The cursor is no longer at the end of the line's echo, for example because a program has
    /// written since. The line must be reprinted before a character can be rubbed out.
    needs_reprint: bool,
    /// A full line refused the first byte of a UTF-8 character, so its other bytes are refused too.
    refusing_character: bool,
    echo_wait: EchoWait,
    /// How many more bytes may be reprinted: see [`MAX_REPRINT_CREDIT`].
    reprint_credit: usize,
    /// Output was stopped by the STOP character.
    stopped_by_key: bool,
    /// Output was stopped by `tcflow`.
    suspended: bool,
    /// So much input is unread that the sender should pause.
    throttled: bool,
    /// Under IXOFF, STOP has been sent, so START must be sent when there is room again.
    sent_stop: bool,
    /// A START or STOP character to be sent ahead of the output queue.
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
            needs_reprint: false,
            refusing_character: false,
            echo_wait: EchoWait::NotWaiting,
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
            self.literal_next = false;
            self.printing_erasure = false;
            self.needs_reprint = true;
            if was_canonical {
                self.input.forget_lines();
            } else {
                // Under PENDIN all of it becomes one unfinished line, which is then typed again.
                let retype = self.has(L::PENDIN);
                self.input
                    .find_lines(|byte| !retype && ends_line(&self.mode, byte));
            }
        }
        self.input.keep_cells(self.needs_cells());
        if !self.mode.input.contains(I::IXON) {
            // No START character could restart output any more.
            self.stopped_by_key = false;
        }
        self.update_throttle();
        self.check_invariants();
    }

    /// Which discipline this is.
    pub fn kind(&self) -> DisciplineKind {
        self.kind
    }

    /// Switches the discipline. A change discards unread input.
    pub fn set_kind(&mut self, kind: DisciplineKind) {
        if self.kind != kind {
            self.flush(Queue::Input);
            self.kind = kind;
            self.set_attributes(self.termios);
        }
    }

    /// Starts afresh with these attributes. Only the count of losses is kept.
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
            self.literal_next = false;
            self.printing_erasure = false;
            self.set_state_flag(L::PENDIN, false);
            self.notices |= Notices::INPUT_FLUSHED;
            self.update_throttle();
        }
        if queue != Queue::Input {
            if !self.output.is_empty() {
                self.needs_reprint = true;
            }
            self.output.clear();
            self.echo_wait = EchoWait::NotWaiting;
            self.notices |= Notices::OUTPUT_FLUSHED;
        }
        self.check_invariants();
    }

    /// Carries out `tcflow`.
    pub fn flow(&mut self, action: Flow) {
        match action {
            Flow::SuspendOutput => self.suspended = true,
            Flow::ResumeOutput => {
                self.suspended = false;
                self.stopped_by_key = false;
            }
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

    /// Moves queued output into `buffer` for the device, and returns how many bytes that was. It
    /// stops at an output delay (NLDLY and the like), and gives nothing while output is stopped.
    pub fn transmit(&mut self, buffer: &mut [u8]) -> usize {
        if self.is_stopped() {
            return 0;
        }
        let count = self.output.take(buffer);
        if count > 0 {
            self.echo_wait = EchoWait::NotWaiting;
            self.reprint_credit = MAX_REPRINT_CREDIT.min(self.reprint_credit + count);
        }
        self.check_invariants();
        count
    }

    /// Call this whenever the device has sent all that it was given. If an output delay is next in
    /// the queue, it starts now.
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
        [self.echo_wait.deadline(), self.output.delay_end()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Ends an output delay, or the wait for room to echo, if its time has come.
    pub fn expire(&mut self, now: Instant) {
        self.output.end_delay(now);
        if self.echo_wait.deadline().is_some_and(|end| end <= now) {
            self.echo_wait = EchoWait::TimedOut;
        }
        self.check_invariants();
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

    /// The rings under the queues, for a daemon that saves them.
    #[cfg(feature = "saved")]
    #[doc(hidden)]
    #[inline]
    pub fn rings(&mut self) -> [&mut crate::ring::Ring; 3] {
        let [input, cells] = self.input.rings();
        [input, cells, self.output.ring()]
    }

    /// Completes a discipline that has been decoded and has its rings back. Returns whether it is
    /// fit for use.
    #[cfg(feature = "saved")]
    #[doc(hidden)]
    #[must_use]
    pub fn finish_restoring(&mut self) -> bool {
        self.mode = effective(self.termios, self.kind);
        self.plain = PlainBytes::of(&self.mode);
        self.is_consistent()
    }

    /// Whether all is as it must be between any two public calls.
    fn is_consistent(&self) -> bool {
        self.input.is_consistent()
            && self.output.is_consistent()
            && self.mode == effective(self.termios, self.kind)
            // Only canonical mode holds input back for editing.
            && (self.is_canonical() || self.input.line_len() == 0)
            && self.input.has_cells() == self.needs_cells()
            && self.sent_stop == (self.throttled && self.mode.input.contains(I::IXOFF))
            && self.reprint_credit <= MAX_REPRINT_CREDIT
    }

    fn check_invariants(&self) {
        debug_assert!(self.is_consistent(), "{self:?}");
    }

    /// Whether it matters which queued bytes end a line, were echoed or were quoted.
    fn needs_cells(&self) -> bool {
        self.is_canonical() || self.delayed_suspend().is_some()
    }

    fn has(&self, flags: L) -> bool {
        self.mode.local.contains(flags)
    }

    fn is_canonical(&self) -> bool {
        self.has(L::ICANON)
    }

    /// The DSUSP character, if it is in effect. It suspends a program when it is read.
    fn delayed_suspend(&self) -> Option<u8> {
        self.mode
            .character(Control::DelayedSuspend)
            .filter(|_| self.has(L::ISIG | L::IEXTEN))
    }

    /// Sets or clears FLUSHO or PENDIN. The discipline changes these two flags itself, and programs
    /// see the change through `tcgetattr`.
    fn set_state_flag(&mut self, flag: L, on: bool) {
        self.termios.local.set(flag, on);
        self.mode.local.set(flag, on);
    }

    fn send_urgently(&mut self, slot: Control) {
        if let Some(character) = self.mode.character(slot) {
            self.urgent = Some(character);
        }
    }

    /// Decides whether the sender should pause, and under IXOFF tells it with STOP or START.
    fn update_throttle(&mut self) {
        // A reader cannot take an unfinished line. If that is all there is, the sender must go on,
        // or the line would never end.
        let reader_can_make_room = self.input.readable() > 0;
        let threshold = if self.throttled {
            UNTHROTTLE_AT
        } else {
            THROTTLE_AT
        };
        self.throttled = reader_can_make_room && self.input.len() >= threshold;
        let stop = self.throttled && self.mode.input.contains(I::IXOFF);
        if stop != self.sent_stop {
            self.sent_stop = stop;
            self.send_urgently(if stop { Control::Stop } else { Control::Start });
        }
    }
}
