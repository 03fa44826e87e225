//! Starts the daemon, and starts it again when it dies.
//!
//! The process that init starts becomes the supervisor. It holds the scheme, the
//! [store](crate::store)'s memory and the descriptors that the daemon wants kept, and forks a daemon
//! that inherits them. Then it sleeps on a pipe, the lifeline, whose other end only the daemon has.

mod policy;
mod process;

use std::collections::BTreeMap;
use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::process::ExitCode;
use std::time::Instant;

pub(crate) use policy::{Death, Policy, Restart};

use crate::platform::lifeline::{self, Lifeline};
use crate::platform::{self, Scheme};
use crate::store::{Header, Key, Store, Word};

/// The status with which Rust's programs exit after a panic.
const PANICKED: i32 = 101;

/// Which process [`supervise`] returns in.
pub(crate) enum Role {
    /// A new daemon, with what its predecessors left.
    Daemon(Box<Scheme>, Box<Store>, Restart),
    /// The supervisor, which has stopped for good.
    Stopped(ExitCode),
}

/// Returns in each new daemon, and at last in the supervisor. There must be no other thread.
pub(crate) fn supervise(program: &str, mut scheme: Scheme) -> io::Result<Role> {
    let memory = platform::create_memory()?;
    let header = Header::map(&memory)?;
    let mut kept: BTreeMap<Key, OwnedFd> = BTreeMap::new();
    let (mut policy, mut restart) = (Policy::default(), Restart::default());
    process::catch_sigterm();
    platform::set_process_name(&format!("{program}-supervisor"));
    let end = loop {
        let lifeline = Lifeline::new()?;
        let born = Instant::now();
        let Some(daemon) = process::fork().transpose() else {
            let writer = lifeline.into_writer()?;
            scheme.enter()?;
            platform::set_process_name(program);
            report_panics(header);
            // The daemon serves as well when the supervisor is gone.
            let deposit = Box::new(move |key, fd: Option<BorrowedFd>| drop(writer.send(key, fd)));
            let store = Store::open(&memory, kept, deposit)?;
            return Ok(Role::Daemon(scheme.into(), store.into(), restart));
        };
        hold_descriptors(lifeline.into_reader(), &mut kept);
        let death = match daemon {
            Ok(daemon) => {
                let death = daemon.wait()?;
                header.take_panic().map_or(death, Death::Panic)
            }
            Err(error) => {
                eprintln!("{program}: cannot start the daemon: {error}");
                Death::Exit(1)
            }
        };
        // A daemon that could not start at all has said why, and init must hear of it.
        if death == Death::Signal(libc::SIGTERM) || header.get(Word::Serving) == 0 {
            break Ok(death);
        }
        restart = policy.judge(death.clone(), born.elapsed(), &header);
        if !restart.delay.is_zero() && !process::is_stopping() {
            crate::sleep(restart.delay);
        }
        if process::is_stopping() {
            break Ok(death);
        }
        if let Err(error) = scheme.prepare_restart() {
            break Err(error);
        }
    };
    scheme.stop(&memory);
    let status = match end? {
        Death::Exit(status) => status,
        Death::Panic(_) => PANICKED,
        Death::Killed => 128 + libc::SIGKILL,
        Death::Signal(signal) => 128 + signal,
    };
    Ok(Role::Stopped(ExitCode::from(status as u8)))
}

/// Sleeps until the daemon has gone, waking only to take or close a descriptor.
fn hold_descriptors(mut lifeline: lifeline::Reader, kept: &mut BTreeMap<Key, OwnedFd>) {
    while let Some((key, fd)) = lifeline.receive() {
        match fd {
            Some(fd) => kept.insert(key, fd),
            None => kept.remove(&key),
        };
    }
}

/// Has a panic in any thread end the daemon, and leave its message for the next one to log.
fn report_panics(header: Header) {
    std::panic::set_hook(Box::new(move |panic| {
        let message = panic.to_string().replace('\n', " ");
        header.set_panic(&message);
        // Once it serves, its standard error may lead back to it.
        if header.get(Word::Serving) == 0 {
            eprintln!("{message}");
        }
        process::exit_now(PANICKED);
    }));
}
