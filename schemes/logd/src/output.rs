//! The threads that show records on the consoles and the sinks.

use std::io::{self, ErrorKind, Write};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use tty_runtime::{Errno, OpenFlags, SchemeFile};

use crate::lines::{CONSOLE_TAG, NOBODY};
use crate::log::{Destination, Log};
use crate::ring::Position;
use crate::{Level, Line, Threshold};

/// The sinks that there may be. More get ENOSPC.
pub(crate) const SINKS: usize = 16;
/// How long to leave a destination that is full or has failed.
const PAUSE: Duration = Duration::from_millis(100);

/// The pause between two batches. Without it a flood wakes every thread for every record.
const REST: Duration = Duration::from_millis(20);

/// One destination's way through the ring.
struct Output {
    log: Arc<Log>,
    destination: Destination,
    position: Position,
    /// Taken from the ring and not yet written. It outlasts a console's restart.
    unwritten: Vec<u8>,
}

impl Output {
    fn new(log: Arc<Log>, destination: Destination) -> Self {
        Self {
            log,
            destination,
            position: Position::START,
            unwritten: Vec::new(),
        }
    }

    fn wants(&self, threshold: Threshold, line: &Line) -> bool {
        let Line::Record(_, record) = line else {
            return threshold.passes(Level::Notice);
        };
        // Neither goes back to where it came from.
        let from_console = record.uid == NOBODY.uid && record.tag == CONSOLE_TAG;
        let echoes = record.pid == 0 && self.destination == Destination::Serial;
        threshold.passes(record.level) && !from_console && !echoes
    }

    fn refill(&mut self) {
        self.log.lock().progress(self.destination).reached = self.position.passed();
        if self.position != Position::START {
            tty_runtime::sleep(REST);
        }
        let lines = self.log.take(self.destination, &mut self.position);
        let threshold = match self.destination {
            Destination::Console => self.log.lock().console_level,
            Destination::Serial => self.log.lock().serial_level,
            _ => Threshold::at(Level::Debug),
        };
        for line in lines {
            if self.wants(threshold, &line) {
                let _ = writeln!(self.unwritten, "{line}");
            }
        }
    }

    /// Writes the log to `file` until that fails.
    fn pump(&mut self, file: &mut impl Write) {
        loop {
            while self.unwritten.is_empty() {
                self.refill();
            }
            match file.write(&self.unwritten).map_err(|error| error.kind()) {
                Err(ErrorKind::Interrupted) => {}
                Err(ErrorKind::WouldBlock) => tty_runtime::sleep(PAUSE),
                Ok(0) | Err(_) => return,
                Ok(count) => drop(self.unwritten.drain(..count.min(self.unwritten.len()))),
            }
        }
    }
}

/// Keeps a console supplied, whenever `open` finds it there.
pub(crate) fn start<W: Write>(
    log: Arc<Log>,
    destination: Destination,
    mut open: impl FnMut() -> Option<W> + Send + 'static,
) -> io::Result<()> {
    let mut output = Output::new(log.clone(), destination);
    let supply = move || {
        loop {
            let mut file = log.keep_trying(&mut open);
            log.lock().progress(destination).attached = true;
            output.pump(&mut file);
            log.lock().progress(destination).fail();
            tty_runtime::sleep(PAUSE);
        }
    };
    thread::Builder::new().spawn(supply).map(drop)
}

pub(crate) fn start_console(log: Arc<Log>) -> io::Result<()> {
    let open = || SchemeFile::open("/scheme/fbcon/log", OpenFlags::WRITE).ok();
    start(log, Destination::Console, open)
}

pub(crate) fn start_serial(log: Arc<Log>) -> io::Result<()> {
    // What goes to plain `/scheme/debug` would come back in the kernel's log.
    let open = || SchemeFile::open("/scheme/debug/no-preserve", OpenFlags::WRITE).ok();
    start(log, Destination::Serial, open)
}

/// Sends the log, from its start, to `sink` until that fails.
pub(crate) fn add_sink(log: Arc<Log>, mut sink: impl Write + Send + 'static) -> Result<(), Errno> {
    let mut output = Output::new(log.clone(), Destination::Sink);
    let mut state = log.lock();
    if state.sinks == SINKS {
        return Err(Errno::ENOSPC);
    }
    let supply = move || {
        output.pump(&mut sink);
        output.log.lock().sinks -= 1;
    };
    let spawned = thread::Builder::new().spawn(supply);
    spawned.map_err(|error| tty_runtime::errno(&error))?;
    state.sinks += 1;
    Ok(())
}
