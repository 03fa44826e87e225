//! A call is answered even if its daemon dies at the worst moment, or its state is given up.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;

use libredox::call::{dup2, fpath};
use tty_runtime::store::{Key, Saved, Store, Table};
use tty_runtime::{Call, Caller, Channel, Context, Daemon, Errno, OpenFlags, Opened, Outcome};
use tty_runtime::{Ready, Stall, Stat};

use super::Check;
use super::daemons::{daemon_of, serve};
use super::support::*;
use super::sys;

pub const CHECKS: &[Check] = &[
    ("an answer that was saved but not sent arrives", unsent),
    ("a waiting call ends when its state is given up", given_up),
];

const READS: Key = Table(0).key(0);
/// The count with which no daemon can start.
const DEADLY: u8 = u8::MAX;

/// Each read gives the number of reads so far.
struct Counter {
    reads: u8,
    /// What the first daemon does at its first read.
    fault: Option<Fault>,
}

enum Fault {
    /// It commits the answer, and then waits for ever to write it to this full pipe.
    Unsent(usize),
    /// It lets the read wait, and saves a state that kills every later daemon.
    Deadly,
}

impl Daemon for Counter {
    type File = ();
    type Stage = ();

    fn restore(&mut self, cx: &mut Context) {
        self.reads = cx.store.get(READS).unwrap_or(0);
        assert_ne!(self.reads, DEADLY);
    }

    fn restore_file(&mut self, _: Saved) -> Option<()> {
        Some(())
    }

    fn restarted(&mut self, _: &mut Context, _: &str) {
        self.fault = None;
    }

    fn save(&mut self, store: &mut Store) {
        store.put(READS, &self.reads);
    }

    fn open(
        &mut self,
        _: &mut Context,
        _: Caller,
        _: &str,
        _: OpenFlags,
    ) -> Result<Opened<()>, Errno> {
        Ok(Opened::File((), Channel(0)))
    }

    fn read(
        &mut self,
        _: &mut Context,
        _: &mut (),
        _: &mut Call,
        buffer: &mut [u8],
    ) -> Outcome<usize> {
        match self.fault {
            Some(Fault::Unsent(pipe)) => assert!(dup2(pipe, own_socket(), b"").is_ok()),
            Some(Fault::Deadly) => {
                self.reads = DEADLY;
                return Err(Stall::Wait);
            }
            None => {}
        }
        self.reads += 1;
        buffer[0] = self.reads;
        Ok(1)
    }

    fn readiness(&self, _: &()) -> Ready {
        Ready::all()
    }

    fn stat(&self, _: &()) -> Stat {
        Stat::device(0o600)
    }

    fn path(&self, _: &()) -> String {
        String::new()
    }
}

/// The descriptor of the daemon's scheme, which was opened before any file that leads back to it.
fn own_socket() -> usize {
    let is_socket = |&fd: &usize| {
        let mut path = [0; 32];
        fpath(fd, &mut path).is_ok_and(|length| path[..length] == *b"/scheme")
    };
    (3..64).find(is_socket).unwrap()
}

/// Has `read` meet the fault, kills the daemon, and returns the file once `read` has succeeded.
fn read_across_death(name: &'static str, fault: Fault, read: fn(&File)) -> (sys::Child, File) {
    let supervisor = serve(name, true, || Counter {
        reads: 0,
        fault: Some(fault),
    });
    let file = File::open(format!("/scheme/{name}/count")).unwrap();
    let reader = blocked(|| read(&file));
    let daemon = daemon_of(name).unwrap();
    await_sleep(daemon);
    assert_eq!(sys::kill(daemon, libc::SIGKILL), 0);
    reader.join();
    (supervisor, file)
}

fn unsent() {
    let (_reader, mut pipe) = io::pipe().unwrap();
    pipe.write_all(&[0; 65_536]).unwrap();
    let fault = Fault::Unsent(pipe.as_raw_fd() as usize);
    let (_supervisor, file) = read_across_death("unsent", fault, |file| expect(file, &[1]));
    expect(&file, &[2]);
}

fn given_up() {
    let fails = |mut file: &File| refused(file.read(&mut [0]), libc::EIO);
    let (_supervisor, mut file) = read_across_death("given-up", Fault::Deadly, fails);
    assert_eq!(file.read(&mut [0]).unwrap(), 0);
    expect(&File::open("/scheme/given-up/count").unwrap(), &[1]);
}
