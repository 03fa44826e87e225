//! What the checks share.

use std::fmt::Debug;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::time::{Duration, Instant};

use libtermios::control::{Command, Verb, When};

use super::sys::{self, Child};

/// The limit of every wait.
pub const TIMEOUT: Duration = Duration::from_secs(20);
pub const USER: u32 = 1000;
pub const OTHER: u32 = 1001;
pub const PTMX: &str = "/scheme/pty/ptmx";

/// Both sides of a pty.
pub struct Pty {
    pub master: File,
    pub slave: File,
    pub path: String,
}

impl Pty {
    pub fn new() -> Self {
        let (master, path) = probes::posix::open_pty().expect("a new pty");
        let slave = open(&path).expect("the slave");
        Self {
            master,
            slave,
            path,
        }
    }

    pub fn raw() -> Self {
        let pty = Self::new();
        make_raw(&pty.slave);
        pty
    }

    /// Passes a byte each way through a raw pty. ptyd has then seen all earlier requests.
    #[track_caller]
    pub fn exercise(&self) {
        send(&self.master, b"i");
        expect(&self.slave, b"i");
        send(&self.slave, b"o");
        expect(&self.master, b"o");
    }
}

pub fn open(path: &str) -> io::Result<File> {
    open_with(path, 0)
}

pub fn open_with(path: &str, flags: i32) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).custom_flags(flags);
    options.open(path)
}

/// Opens a file only to name it, which needs no permission.
pub fn name(path: &str) -> File {
    sys::own(libredox::call::open(path, libc::O_PATH, 0).expect(path))
}

pub fn fd(file: &File) -> usize {
    file.as_raw_fd() as usize
}

pub fn make_raw(terminal: &File) {
    let mut termios = termios_client::attributes(terminal).unwrap();
    termios.make_raw();
    termios.control |= libtermios::ControlFlags::CLOCAL;
    command(terminal, Command::SetAttributes(termios, When::Now));
}

#[track_caller]
pub fn command(terminal: &File, command: Command) {
    termios_client::command(terminal, command).unwrap();
}

#[track_caller]
pub fn number(terminal: &File, verb: Verb) -> u32 {
    u32::from_le_bytes(termios_client::query(terminal, verb).unwrap())
}

#[track_caller]
pub fn send(mut file: &File, bytes: &[u8]) {
    file.write_all(bytes).unwrap();
}

/// A non-blocking event queue that hears when `file` is readable.
pub fn subscribe(file: &File) -> File {
    let queue = open_with("/scheme/event", libc::O_NONBLOCK).unwrap();
    send(&queue, &subscription(file));
    queue
}

fn subscription(file: &File) -> syscall::Event {
    syscall::Event {
        id: fd(file),
        flags: syscall::EVENT_READ,
        data: 0,
    }
}

/// Takes one event from such a queue, if there is one.
pub fn take_event(mut queue: &File) -> bool {
    matches!(queue.read(&mut syscall::Event::default()), Ok(1..))
}

pub fn is_readable(file: &File) -> bool {
    take_event(&subscribe(file))
}

/// Reads exactly these bytes.
#[track_caller]
pub fn expect(mut file: &File, wanted: &[u8]) {
    let mut got = vec![0; wanted.len()];
    file.read_exact(&mut got).unwrap();
    let text = |bytes: &[u8]| bytes.escape_ascii().to_string();
    assert_eq!(text(&got), text(wanted));
}

#[track_caller]
pub fn refused<T: Debug>(result: Result<T, impl Into<io::Error>>, errno: i32) {
    let error: io::Error = result.map_err(Into::into).unwrap_err();
    assert_eq!(error.raw_os_error(), Some(errno), "{error}");
}

/// Waits for a hundredth of a second. The kernel sometimes never ends a short `nanosleep`.
pub fn sleep_briefly() {
    let timer = open(&format!("/scheme/time/{}", syscall::CLOCK_MONOTONIC)).unwrap();
    let queue = open("/scheme/event").unwrap();
    send(&queue, &subscription(&timer));
    let mut time = syscall::TimeSpec::default();
    syscall::clock_gettime(syscall::CLOCK_MONOTONIC, &mut time).unwrap();
    let end = Duration::new(time.tv_sec as u64, time.tv_nsec as u32) + Duration::from_millis(10);
    time.tv_sec = end.as_secs() as i64;
    time.tv_nsec = end.subsec_nanos() as i32;
    send(&timer, &time);
    take_event(&queue);
}

#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + TIMEOUT;
    while !holds() {
        assert!(Instant::now() < deadline, "timed out waiting for {what}");
        sleep_briefly();
    }
}

/// Does `work` as another user, and waits for it.
#[track_caller]
pub fn as_user(id: u32, work: impl FnOnce()) {
    Child::fork(|| {
        sys::become_user(id);
        work();
    })
    .join();
}

/// Does `work` as the leader of a new session, and waits for it.
#[track_caller]
pub fn in_session(work: impl FnOnce()) {
    Child::fork(|| {
        probes::posix::new_session().unwrap();
        work();
    })
    .join();
}

/// Lets one process wait until another has got somewhere.
pub struct Semaphore(io::PipeReader, io::PipeWriter);

impl Semaphore {
    pub fn new() -> Self {
        let (reader, writer) = io::pipe().unwrap();
        Self(reader, writer)
    }

    pub fn post(&self) {
        (&self.1).write_all(&[0]).unwrap();
    }

    #[track_caller]
    pub fn wait(&self) {
        (&self.0).read_exact(&mut [0]).unwrap();
    }
}

/// Starts a process whose first call blocks, and returns once it has.
pub fn blocked(call: impl FnOnce()) -> Child {
    blocked_after(|| (), call)
}

/// Like [`blocked`], for a process that has something to do first.
pub fn blocked_after(prepare: impl FnOnce(), call: impl FnOnce()) -> Child {
    let started = Semaphore::new();
    let child = Child::fork(|| {
        prepare();
        started.post();
        call();
    });
    started.wait();
    until("the call to block", || count_blocked(child.pid) == 1);
    child
}

/// The rows of one of the system's tables, as words.
pub fn table(path: &str) -> Vec<Vec<String>> {
    let text = fs::read_to_string(path).unwrap();
    let words = |line: &str| line.split_whitespace().map(String::from).collect();
    text.lines().skip(1).map(words).collect()
}

/// The kernel's row for each thread of a process.
pub fn threads(pid: i32) -> Vec<Vec<String>> {
    let mut rows = table("/scheme/sys/context");
    rows.retain(|row| row[0] == pid.to_string());
    rows
}

pub fn count_blocked(pid: i32) -> usize {
    threads(pid).iter().filter(|row| row[3] == "UB").count()
}

/// Waits until all of a process's threads are blocked.
pub fn await_sleep(pid: i32) {
    until("the threads to sleep", || {
        count_blocked(pid) == threads(pid).len()
    });
}

/// The process manager's letter for a process: `R`, `S` for stopped, or `X` for exited.
pub fn state(pid: i32) -> Option<String> {
    let mut rows = table("/scheme/proc/ps").into_iter();
    rows.find(|row| row[0] == pid.to_string())
        .map(|row| row[9].clone())
}

/// The living process that runs `program`.
pub fn find_process(program: &str) -> Option<i32> {
    let runs_it = |row: &Vec<String>| {
        let name = row.get(10).and_then(|path| path.rsplit('/').next());
        row[9] == "R" && name == Some(program)
    };
    let row = table("/scheme/proc/ps").into_iter().find(runs_it)?;
    row[0].parse().ok()
}

/// A value in a scheme's `status` file.
pub fn counter(scheme: &str, name: &str) -> Option<u64> {
    let text = fs::read_to_string(format!("/scheme/{scheme}/status")).ok()?;
    let value = |line: &str| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok();
    text.lines().find_map(value)
}

/// Writes `text` at the start of a raw console's line, and checks where that leaves the cursor.
#[track_caller]
pub fn write_on_console(console: &File, text: &str) {
    send(console, format!("\x1b[2H{text}\x1b[6n").as_bytes());
    expect(console, format!("\x1b[2;{}R", text.len() + 1).as_bytes());
}
