//! Callers that state what SIGTTIN and SIGTTOU would do to them, since Redox does not,
//! and whose O_NOCTTY arrives: programs that are linked with the C library.

use libtermios::control::Verb;
use libtermios::process::Signal;
use libtermios::{Baud, LocalFlags};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Caller, Errno, Handle, OpenFlags};

use crate::support::*;

const FLUSH_INPUT: [u8; 4] = [0; 4];

/// Ann's shell on a pty with TOSTOP, and a job of its in group 10, in the background.
fn shell_with_job(mut daemon: Ptyd) -> (Ptyd, Pty, Caller) {
    let pty = Pty::open(&mut daemon, ANN);
    daemon.command(ANN, pty.slave, ACQUIRE).unwrap();
    daemon.change(pty.master, |t| t.local |= LocalFlags::TOSTOP);
    let job = daemon.world.spawn(10, ANN, 10);
    (daemon, pty, job)
}

fn dup(daemon: &mut Ptyd, handle: Handle, name: &str) -> Result<Handle, Errno> {
    let copy = daemon.call(ANN, handle, Operation::Dup(name.into()))?;
    Ok(Handle(copy.value))
}

#[track_caller]
fn write_is_stopped(daemon: &mut Ptyd, job: Caller, handle: Handle) {
    let write = Operation::Write(FLUSH_INPUT.into(), OpenFlags::empty());
    let ticket = daemon.start(job, Request::On(handle, write));
    daemon.wait(1000);
    assert_eq!(daemon.reply(ticket), None);
    let signals = daemon.world.take_signals();
    assert_eq!(signals, [to_group(10, Signal::BackgroundWrite)]);
    daemon.cancel(ticket);
}

#[test]
fn a_withheld_signal_is_not_sent() {
    let (mut daemon, pty, job) = shell_with_job(redox());
    let data = dup(&mut daemon, pty.slave, "withheld").unwrap();
    assert_eq!(daemon.write(job, data, b"x"), Ok(1));
    assert_eq!(daemon.take(pty.master).unwrap(), "x");
    daemon.put(pty.master, "secret\n");
    assert_eq!(daemon.read(job, data, 9), Err(Errno::EIO));
    assert_eq!(daemon.read(ANN, data, 9).unwrap(), b"secret\n");
    let flush = dup(&mut daemon, pty.slave, "withheld/flush").unwrap();
    assert_eq!(daemon.write(job, flush, &FLUSH_INPUT), Ok(4));
    assert_eq!(daemon.world.take_signals(), []);
}

#[test]
fn a_delivered_signal_stops_a_control_call_or_fails_an_orphans() {
    let (mut daemon, pty, job) = shell_with_job(redox());
    let flush = dup(&mut daemon, pty.slave, "delivered/flush").unwrap();
    write_is_stopped(&mut daemon, job, flush);
    let orphan = daemon.world.spawn(11, job, 11);
    daemon.exit(job.pid);
    assert_eq!(daemon.write(orphan, flush, &FLUSH_INPUT), Err(Errno::EIO));
}

#[test]
fn a_system_that_knows_better_is_believed() {
    let (mut daemon, pty, job) = shell_with_job(ptyd());
    let data = dup(&mut daemon, pty.slave, "withheld").unwrap();
    write_is_stopped(&mut daemon, job, data);
}

#[test]
fn a_statement_gives_no_access() {
    let (mut daemon, pty, _) = shell_with_job(redox());
    let writer = daemon.open(ANN, &pty.name, OpenFlags::WRITE).unwrap();
    let data = dup(&mut daemon, writer, "withheld").unwrap();
    daemon.put(pty.master, "secret\n");
    assert_eq!(daemon.read(ANN, data, 9), Err(Errno::EBADF));

    let stranger = daemon.world.spawn_leader(20, 1, 2000);
    let flush = dup(&mut daemon, writer, "withheld/flush").unwrap();
    let flushed = daemon.write(stranger, flush, &FLUSH_INPUT);
    assert_eq!(flushed, Err(Errno::EPERM));
    for (handle, name) in [
        (flush, "withheld"),
        (pty.master, "withheld"),
        (pty.slave, "delivered"),
        (pty.slave, "withheld/"),
    ] {
        assert_eq!(dup(&mut daemon, handle, name), Err(Errno::EINVAL), "{name}");
    }
}

#[test]
fn a_copy_is_no_open_of_the_terminal() {
    let mut daemon = redox();
    let pty = Pty::open(&mut daemon, ANN);
    let [first, second] = [(); 2].map(|()| dup(&mut daemon, pty.slave, "withheld").unwrap());
    daemon.close(first);
    assert_eq!(daemon.write(ANN, pty.master, b"x"), Ok(1));
    daemon.close(pty.slave);
    assert_eq!(daemon.write(ANN, pty.master, b"x"), Err(Errno::EIO));
    assert_eq!(daemon.write(ANN, second, b"x"), Err(Errno::EIO));
}

#[test]
fn a_caller_that_states_its_disposition_means_a_speed_of_zero() {
    let (mut daemon, _, line) = open_line();
    daemon.world.like_redox = true;
    let mut termios = daemon.attributes(line);
    termios.set_output_speed(Baud(0));
    let name = format!("delivered/{}", Verb::Termios.name());
    let copy = daemon.call(ROOT, line, Operation::Dup(name.into()));
    let copy = Handle(copy.unwrap().value);
    daemon.write(ROOT, copy, &termios.to_bytes()).unwrap();
    assert_eq!(daemon.write(ROOT, line, b"x"), Err(Errno::EIO));
}

#[test]
fn a_maker_whose_noctty_arrives_acquires_by_opening_without_it() {
    let mut daemon = redox();
    let pty = Pty::open(&mut daemon, ANN);
    daemon.open(ANN, &pty.name, BOTH).unwrap();
    assert_eq!(daemon.number(ANN, pty.slave, Verb::Session), Ok(ANN.pid.0));
}
