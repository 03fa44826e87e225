//! A call is answered even if its daemon dies at the worst moment, or its state is given up.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};

use libredox::call::{call_wo, dup2, fpath};
use syscall::CallFlags;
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
    ("a descriptor that died with the daemon is EAGAIN", taken),
];

const READS: Key = Table(0).key(0);
/// The count with which no daemon can start.
const DEADLY: u8 = u8::MAX;

/// Each read gives the number of reads so far.
struct Counter {
    reads: u8,
    /// What the first daemon does at its first read or descriptor.
    fault: Option<Fault>,
}

enum Fault {
    /// It commits the answer, and then waits for ever to write it to this full pipe.
    Unsent(usize),
    /// It lets the read wait, and saves a state that kills every later daemon.
    Deadly,
    /// It takes the descriptor, and then waits for ever.
    Taken,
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
            Some(Fault::Taken) | None => {}
        }
        self.reads += 1;
        buffer[0] = self.reads;
        Ok(1)
    }

    fn receive_fd(
        &mut self,
        _: &mut Context,
        _: &mut (),
        _: Caller,
        _: OwnedFd,
    ) -> Result<(), Errno> {
        match self.fault {
            Some(Fault::Taken) => loop {
                std::thread::park();
            },
            _ => Ok(()),
        }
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

/// Has `call` meet the fault, kills the daemon, and returns the file once `call` has succeeded.
fn call_across_death(name: &'static str, fault: Fault, call: fn(&File)) -> (sys::Child, File) {
    let supervisor = serve(name, true, || Counter {
        reads: 0,
        fault: Some(fault),
    });
    let file = File::open(format!("/scheme/{name}/count")).unwrap();
    let client = blocked(|| call(&file));
    let daemon = daemon_of(name).unwrap();
    await_sleep(daemon);
    assert_eq!(sys::kill(daemon, libc::SIGKILL), 0);
    client.join();
    (supervisor, file)
}

fn unsent() {
    let (_reader, mut pipe) = io::pipe().unwrap();
    pipe.write_all(&[0; 65_536]).unwrap();
    let fault = Fault::Unsent(pipe.as_raw_fd() as usize);
    let (_supervisor, file) = call_across_death("unsent", fault, |file| expect(file, &[1]));
    expect(&file, &[2]);
}

fn given_up() {
    let fails = |mut file: &File| refused(file.read(&mut [0]), libc::EIO);
    let (_supervisor, mut file) = call_across_death("given-up", Fault::Deadly, fails);
    assert_eq!(file.read(&mut [0]).unwrap(), 0);
    expect(&File::open("/scheme/given-up/count").unwrap(), &[1]);
}

fn send_itself(file: &File) -> libredox::error::Result<usize> {
    let flags = CallFlags::FD | CallFlags::FD_CLONE;
    call_wo(fd(file), &fd(file).to_ne_bytes(), flags, &[])
}

fn taken() {
    let fails = |file: &File| refused(send_itself(file), libc::EAGAIN);
    let (_supervisor, file) = call_across_death("taken", Fault::Taken, fails);
    assert_eq!(send_itself(&file), Ok(1));
}
