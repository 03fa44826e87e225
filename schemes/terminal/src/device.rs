//! A terminal's far side.

use libtermios::control::{Command, ModemLines, Verb};
use libtermios::discipline::Notices;
use libtermios::{Clock, Termios};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tty_runtime::store::Ring;
use tty_runtime::{Errno, Instant, Outcome, Ready};

use crate::{Id, Terminal};

/// What a terminal is connected to: a pty's master, or a driver's line.
///
/// The far side is an open file too, and `read`, `write` and `readiness` serve that file. A device
/// is saved with its terminal.
#[allow(unused_variables)]
pub trait Device: Serialize + DeserializeOwned {
    /// Whether the far side is a program, as a master is, and not a driver. Its file then takes
    /// control calls for the terminal.
    const FAR_SIDE_IS_PROGRAM: bool;

    /// Whether the far side is open.
    fn is_open(&self) -> bool;

    /// Its queues of bytes, which are saved without being copied.
    fn rings(&mut self) -> impl Iterator<Item = &mut Ring> {
        std::iter::empty()
    }

    /// Whether a device that has been restored for this terminal is fit for use.
    fn is_consistent(&self, id: Id) -> bool;

    /// The far side reads.
    fn read(terminal: &mut Terminal<Self>, buffer: &mut [u8]) -> Outcome<usize>;

    /// The far side writes. The first `progress` bytes were taken by an earlier try, and this adds
    /// to `progress` what it takes.
    fn write(
        terminal: &mut Terminal<Self>,
        progress: &mut usize,
        bytes: &[u8],
        clock: &dyn Clock,
    ) -> Outcome<usize>;

    /// The far side's calls that would not block.
    fn readiness(terminal: &Terminal<Self>) -> Ready;

    /// Is called after every change to the terminal. Returns whether to hang the terminal up.
    fn update(terminal: &mut Terminal<Self>, clock: &dyn Clock) -> bool;

    /// Tells the device what the discipline has done, such as flushing a queue.
    fn notice(&mut self, notices: Notices);

    /// Whether `tcdrain` may return.
    fn is_drained(terminal: &Terminal<Self>) -> bool;

    /// Whether an open may return now. A blocking open of a serial line waits for carrier.
    fn is_connected(terminal: &mut Terminal<Self>, blocking: bool, clock: &dyn Clock) -> bool {
        true
    }

    /// The last handle of the programs' side has been closed or hung up.
    fn last_close(terminal: &mut Terminal<Self>, clock: &dyn Clock);

    /// The terminal has been hung up, though one open may have been spared.
    fn hung_up(_terminal: &mut Terminal<Self>) {}

    /// Drops the input that the device holds back, because a program has flushed the rest.
    fn flush_input(&mut self) {}

    /// When [`update`](Self::update) is next needed.
    fn deadline(&self) -> Option<Instant> {
        None
    }

    /// The attributes that take effect when a program asks for `wanted`. The device replaces
    /// whatever it cannot do.
    fn accept(&mut self, old: &Termios, wanted: Termios) -> Termios;

    /// The modem's lines.
    fn modem(terminal: &Terminal<Self>) -> Result<ModemLines, Errno> {
        Err(Errno::ENOTTY)
    }

    /// Carries out the commands that only a device understands: the lock, packet mode, breaks
    /// and the modem. `far` says which side asks.
    fn command(&mut self, command: Command, far: bool, clock: &dyn Clock) -> Result<(), Errno>;

    /// Answers the queries that only a device understands.
    fn query(&self, verb: Verb, far: bool) -> Result<u32, Errno> {
        Err(Errno::ENOTTY)
    }
}
