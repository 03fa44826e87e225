//! The processes of a case: children, jobs and session leaders, and ways to wait for them.

use std::time::Duration;

use libc::c_int;

use crate::report::{self, Message};
use crate::sys::{self, Fd, Pid, Status, sleep};

/// How long a case waits to see that something does not happen. A slow machine can make such a
/// check miss a fault, but cannot make it fail wrongly.
pub const QUIET_PERIOD: Duration = Duration::from_millis(40);

/// A forked process.
pub struct Child {
    pub pid: Pid,
}

fn start(prepare: impl FnOnce(), body: impl FnOnce()) -> Child {
    let prepared = Gate::new();
    let Some(pid) = sys::fork() else {
        Message::Started(sys::getpid()).send();
        prepare();
        prepared.open();
        body();
        Message::Ended(sys::getpid()).send();
        sys::exit(0);
    };
    prepared.pass();
    Child { pid }
}

/// Runs `body` in a child, in the caller's process group.
pub fn spawn(body: impl FnOnce()) -> Child {
    start(|| (), body)
}

/// Runs `body` as the leader of a new session.
pub fn leader(body: impl FnOnce()) -> Child {
    start(sys::setsid, body)
}

/// Runs `body` in a new process group, which is in the background.
pub fn background(body: impl FnOnce()) -> Child {
    start(sys::new_group, body)
}

/// Runs `body` in a new process group that has the foreground of `terminal`, as a shell does.
pub fn foreground(terminal: &Fd, body: impl FnOnce()) -> Child {
    let prepare = || {
        sys::new_group();
        terminal.give_to(sys::getpid());
    };
    start(prepare, body)
}

/// Runs `body` in an orphaned background group: no member has a parent elsewhere in the session.
#[track_caller]
pub fn orphan(body: impl FnOnce()) {
    let (orphaned, done) = (Gate::new(), Gate::new());
    let parent = background(|| {
        spawn(|| {
            orphaned.pass();
            body();
            done.open();
        });
    });
    parent.join();
    orphaned.open();
    done.pass();
}

/// Runs `body` as an ordinary user and waits for it. Skips the case unless the caller is root.
#[track_caller]
pub fn as_user(id: u32, body: impl FnOnce()) {
    need_root();
    start(|| sys::become_user(id), body).join();
}

/// Skips the case unless the caller is root.
pub fn need_root() {
    if sys::uid() != 0 {
        report::skip("needs root");
    }
}

/// Waits to be killed.
pub fn idle() {
    loop {
        sleep(QUIET_PERIOD);
    }
}

/// Waits until `condition` holds; the runner's time limit ends the wait otherwise.
#[track_caller]
pub fn until(mut condition: impl FnMut() -> bool) {
    report::waiting();
    while !condition() {
        sleep(Duration::from_millis(2));
    }
}

/// Waits until this process has caught `signal` exactly `count` times in all.
#[track_caller]
pub fn receives(signal: c_int, count: usize) {
    until(|| sys::caught(signal) >= count);
    assert_eq!(sys::caught(signal), count, "deliveries of signal {signal}");
}

/// Checks that this process does not catch `signal`.
#[track_caller]
pub fn never_receives(signal: c_int) {
    sleep(QUIET_PERIOD);
    assert_eq!(sys::caught(signal), 0, "deliveries of signal {signal}");
}

impl Child {
    #[track_caller]
    fn status(&self, options: c_int) -> Option<Status> {
        let status = sys::retry(|| sys::wait(self.pid, options | libc::WUNTRACED));
        let status = status.expect("waitpid");
        if matches!(status, Some(Status::Exited(_) | Status::Killed(_))) {
            Message::Ended(self.pid).send();
        }
        status
    }

    #[track_caller]
    fn becomes(&self, expected: Status) {
        assert_eq!(self.status(0), Some(expected));
    }

    /// Waits for the body to return. A time-out is blamed on the child's own last wait.
    #[track_caller]
    pub fn join(&self) {
        self.becomes(Status::Exited(0));
    }

    /// Waits for the child to be stopped by `signal`.
    #[track_caller]
    pub fn stops_by(&self, signal: c_int) {
        report::waiting();
        self.becomes(Status::Stopped(signal));
    }

    /// Waits for the child to be killed by `signal`.
    #[track_caller]
    pub fn dies_of(&self, signal: c_int) {
        report::waiting();
        self.becomes(Status::Killed(signal));
    }

    /// Whether the body has returned.
    #[track_caller]
    pub fn has_finished(&self) -> bool {
        let status = self.status(libc::WNOHANG);
        assert!(
            matches!(status, None | Some(Status::Exited(0))),
            "{status:?}"
        );
        status.is_some()
    }

    /// Gives the child time to block, and checks that it has neither ended nor stopped.
    #[track_caller]
    pub fn blocks(&self) {
        // Where the system shows it, do not count the time in which the child waits for a CPU.
        let stat = format!("/proc/{}/stat", self.pid);
        let runnable = || std::fs::read_to_string(&stat).is_ok_and(|text| text.contains(") R "));
        for _ in 0..2 {
            sleep(QUIET_PERIOD);
            until(|| !(cfg!(target_os = "linux") && runnable()));
        }
        assert_eq!(self.status(libc::WNOHANG), None, "the child should block");
    }

    /// Sends `signal` to the child.
    #[track_caller]
    pub fn signal(&self, signal: c_int) {
        sys::kill(self.pid, signal).expect("kill");
    }
}

/// Lets one process wait for another. Each `open` lets one `pass` through.
pub struct Gate {
    reader: Fd,
    writer: Fd,
}

impl Gate {
    pub fn new() -> Self {
        let (reader, writer) = sys::pipe();
        Self { reader, writer }
    }

    pub fn open(&self) {
        self.writer.put("x");
    }

    #[track_caller]
    pub fn pass(&self) {
        self.reader.gives("x");
    }
}
