//! A pty, and the words in which cases say what is typed, read and shown.

use std::time::Duration;

use libc::{O_NOCTTY, O_RDWR, POLLIN, c_short};

use crate::flags::*;
use crate::job::QUIET_PERIOD;
use crate::report;
use crate::sys::{self, Fd, Pid, Termios};
use crate::target::Target;

/// The name of the caller's controlling terminal. On Redox `/dev/tty` is the C library's business.
pub const OWN_TERMINAL: &str = match cfg!(target_os = "redox") {
    true => "/scheme/tty/self",
    false => "/dev/tty",
};

/// The echo that wipes one column.
pub const RUB: &str = "\x08 \x08";

/// More than any line holds.
const LARGE_READ: usize = 128 * 1024;

/// The usual special characters.
pub const CHARACTERS: [(usize, u8); 12] = [
    (libc::VINTR, 0x03),
    (libc::VQUIT, 0x1c),
    (libc::VSUSP, 0x1a),
    (libc::VERASE, 0x7f),
    (libc::VKILL, 0x15),
    (libc::VWERASE, 0x17),
    (libc::VREPRINT, 0x12),
    (libc::VLNEXT, 0x16),
    (libc::VDISCARD, 0x0f),
    (libc::VEOF, 0x04),
    (libc::VSTART, 0x11),
    (libc::VSTOP, 0x13),
];

const COOKED: [Flag; 14] = [
    ICRNL, IXON, IMAXBEL, IUTF8, OPOST, ONLCR, ISIG, ICANON, IEXTEN, ECHO, ECHOE, ECHOK, ECHOCTL,
    ECHOKE,
];

/// Both sides of a pseudo terminal.
pub struct Pty {
    pub master: Fd,
    pub slave: Fd,
    pub name: String,
}

/// Opens and unlocks a master, and returns it with its slave's name.
#[track_caller]
pub fn master() -> (Fd, String) {
    let master = sys::open_master().expect("posix_openpt");
    master.unlock().expect("unlockpt");
    let name = master.ptsname().expect("ptsname");
    (master, name)
}

/// Opens a terminal without asking to control it.
#[track_caller]
pub fn open(name: &str) -> Fd {
    sys::open(name, O_RDWR | O_NOCTTY).expect(name)
}

/// `length` bytes in which any loss, repeat or swap shows.
pub fn pattern(length: usize) -> Vec<u8> {
    let byte = |index: usize| ((index as u32).wrapping_mul(0x9e37_79b1) >> 24) as u8;
    (0..length).map(byte).collect()
}

impl Pty {
    /// A pty with the same cooked attributes on every system, whatever its defaults.
    pub fn new() -> Self {
        Self::cooked(O_RDWR | O_NOCTTY)
    }

    /// The same, as the controlling terminal of the calling session leader.
    pub fn controlling() -> Self {
        let pty = Self::cooked(O_RDWR);
        pty.slave.give_to(sys::group());
        pty
    }

    fn cooked(flags: libc::c_int) -> Self {
        let (master, name) = master();
        let slave = sys::open(&name, flags).expect("the slave");
        slave.change(|attributes| {
            attributes.c_iflag = 0;
            attributes.c_oflag = 0;
            attributes.c_lflag = 0;
            COOKED.iter().for_each(|flag| flag.set(attributes, true));
            for (index, byte) in CHARACTERS {
                attributes.c_cc[index] = byte;
            }
        });
        Self {
            master,
            slave,
            name,
        }
    }

    pub fn set(&self, flags: &[Flag]) -> &Self {
        self.slave
            .change(|attributes| flags.iter().for_each(|flag| flag.set(attributes, true)));
        self
    }

    pub fn clear(&self, flags: &[Flag]) -> &Self {
        self.slave
            .change(|attributes| flags.iter().for_each(|flag| flag.set(attributes, false)));
        self
    }

    pub fn character(&self, index: usize, byte: u8) -> &Self {
        self.slave
            .change(|attributes| attributes.c_cc[index] = byte);
        self
    }

    /// Applies `cfmakeraw`.
    pub fn raw(&self) -> &Self {
        self.slave.change(sys::make_raw);
        self
    }

    /// Raw mode with this MIN and TIME.
    pub fn min_time(&self, min: u8, time: u8) -> &Self {
        self.raw()
            .character(libc::VMIN, min)
            .character(libc::VTIME, time)
    }

    /// Writes keys to the master.
    #[track_caller]
    pub fn types(&self, keys: impl AsRef<[u8]>) -> &Self {
        self.master.put(keys);
        if Target::current() == Target::Linux {
            // Linux takes keys in on a worker thread, for which a poll of an empty queue waits.
            self.slave.poll(POLLIN, Duration::ZERO);
        }
        self
    }

    /// Writes to the slave.
    #[track_caller]
    pub fn prints(&self, text: impl AsRef<[u8]>) -> &Self {
        self.slave.put(text);
        self
    }

    /// Checks that one large read of the slave returns exactly this.
    #[track_caller]
    pub fn reads(&self, expected: impl AsRef<[u8]>) -> &Self {
        self.slave.reads(LARGE_READ, expected);
        self
    }

    /// Checks that a read of the slave would block.
    #[track_caller]
    pub fn reads_nothing(&self) -> &Self {
        self.slave.is_silent();
        self
    }

    /// Checks that the master gives this, and then nothing.
    #[track_caller]
    pub fn shows(&self, expected: impl AsRef<[u8]>) -> &Self {
        self.master.gives(expected);
        self.master.is_silent();
        self
    }
}

#[track_caller]
fn same(got: &[u8], expected: &[u8]) {
    if got == expected {
        return;
    }
    let common = got.iter().zip(expected).take_while(|(a, b)| a == b).count();
    let from = common.saturating_sub(20);
    let excerpt = |bytes: &[u8]| {
        let text = bytes[from..bytes.len().min(from + 50)].escape_ascii();
        format!("\"{text}\" of {} bytes", bytes.len())
    };
    let (got, expected) = (excerpt(got), excerpt(expected));
    panic!("from byte {from}: got {got}, expected {expected}");
}

impl Fd {
    /// Changes the attributes at once.
    #[track_caller]
    pub fn change(&self, edit: impl FnOnce(&mut Termios)) {
        let mut attributes = self.tcgetattr().expect("tcgetattr");
        edit(&mut attributes);
        sys::retry(|| self.tcsetattr(libc::TCSANOW, &attributes)).expect("tcsetattr");
    }

    /// Gives `group` the foreground, from wherever the caller is.
    #[track_caller]
    pub fn give_to(&self, group: Pid) {
        sys::block(libc::SIGTTOU);
        self.tcsetpgrp(group).expect("tcsetpgrp");
        sys::unblock(libc::SIGTTOU);
    }

    /// Writes all of `bytes`.
    #[track_caller]
    pub fn put(&self, bytes: impl AsRef<[u8]>) {
        let mut rest = bytes.as_ref();
        while !rest.is_empty() {
            let count = sys::retry(|| self.write(rest)).expect("write");
            assert_ne!(count, 0, "a blocking write took nothing");
            rest = &rest[count..];
        }
    }

    /// One read of up to `size` bytes, which must succeed.
    #[track_caller]
    pub fn take(&self, size: usize) -> Vec<u8> {
        report::waiting();
        sys::retry(|| self.read(size)).expect("read")
    }

    /// Checks that one read of `size` bytes returns exactly this.
    #[track_caller]
    pub fn reads(&self, size: usize, expected: impl AsRef<[u8]>) {
        same(&self.take(size), expected.as_ref());
    }

    /// Checks that this comes next, in any number of reads.
    #[track_caller]
    pub fn gives(&self, expected: impl AsRef<[u8]>) {
        let expected = expected.as_ref();
        let mut got = Vec::new();
        while got.len() < expected.len() {
            let piece = self.take((expected.len() - got.len()).min(LARGE_READ));
            let fits = !piece.is_empty() && expected[got.len()..].starts_with(&piece);
            got.extend(piece);
            if !fits {
                break;
            }
        }
        same(&got, expected);
    }

    /// Reads up to and including `end`, which must be the last that comes.
    #[track_caller]
    pub fn take_through(&self, end: &str) -> Vec<u8> {
        let mut got = Vec::new();
        while !got.ends_with(end.as_bytes()) {
            let piece = self.take(LARGE_READ);
            assert!(!piece.is_empty(), "the end came before {end:?}");
            got.extend(piece);
        }
        got
    }

    /// Checks that nothing comes.
    #[track_caller]
    pub fn is_silent(&self) {
        self.poll(POLLIN, QUIET_PERIOD);
        self.set_nonblocking(true);
        let result = self.read(64).map(|bytes| bytes.escape_ascii().to_string());
        assert_eq!(result, Err(sys::Errno(libc::EAGAIN)), "nothing should come");
        self.set_nonblocking(false);
    }

    /// Checks that this master has come to its end, which Linux programs know as EIO.
    #[track_caller]
    pub fn is_at_end(&self) {
        report::waiting();
        match cfg!(target_os = "redox") {
            true => self.reads(1, ""),
            false => sys::fails(self.read(1), libc::EIO),
        }
    }

    /// Writes `bytes` without blocking until no more fit, and returns how many did.
    #[track_caller]
    pub fn fill(&self, bytes: &[u8]) -> usize {
        self.set_nonblocking(true);
        let mut count = 0;
        loop {
            assert!(count < bytes.len(), "{count} bytes met no back pressure");
            match self.write(&bytes[count..]) {
                Ok(0) => panic!("a write took nothing, without EAGAIN"),
                Ok(taken) => count += taken,
                refused => {
                    sys::fails(refused, libc::EAGAIN);
                    // Room may still appear while the system moves bytes between its buffers.
                    if self.poll(libc::POLLOUT, QUIET_PERIOD) == 0 {
                        break;
                    }
                }
            }
        }
        self.set_nonblocking(false);
        count
    }

    /// Which of `events` hold, after waiting up to `limit` for one.
    #[track_caller]
    pub fn poll(&self, events: c_short, limit: Duration) -> c_short {
        sys::retry(|| sys::poll(&[self], events, Some(limit))).expect("poll")[0]
    }

    /// Waits in one `poll` for `events`, and returns what happened.
    #[track_caller]
    pub fn wait_for(&self, events: c_short) -> c_short {
        report::waiting();
        sys::retry(|| sys::poll(&[self], events, None)).expect("poll")[0]
    }

    /// Waits in one `poll` until `event` holds.
    #[track_caller]
    pub fn awaits(&self, event: c_short) {
        assert_eq!(self.wait_for(event) & event, event);
    }
}
