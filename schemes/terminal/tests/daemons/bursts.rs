//! On Redox, a burst of writes reaches its reader in few reads.

use libtermios::Termios;
use tty_runtime::Handle;
use tty_runtime::OpenFlags;
use tty_runtime::message::{Operation, Request};

use crate::support::*;

fn raw_pty() -> (Ptyd, Pty) {
    let mut daemon = ptyd();
    daemon.world.like_redox = true;
    let pty = Pty::open(&mut daemon, ANN);
    daemon.change(pty.master, Termios::make_raw);
    (daemon, pty)
}

/// Writes until a waiting reader is not served at once, and returns that read and the count.
fn start_burst(daemon: &mut Ptyd, from: Handle, to: Handle) -> (tty_runtime::sim::Ticket, usize) {
    let held = (1..100).find_map(|count| {
        let read = daemon.start(
            ANN,
            Request::On(to, Operation::Read(1 << 16, OpenFlags::empty())),
        );
        daemon.put(from, "a");
        daemon.reply(read).is_none().then_some((read, count))
    });
    held.expect("no read was held")
}

#[test]
fn a_burst_is_gathered_for_two_milliseconds_or_until_there_is_plenty() {
    let (mut daemon, pty) = raw_pty();
    for (from, to) in [(pty.slave, pty.master), (pty.master, pty.slave)] {
        let (read, _) = start_burst(&mut daemon, from, to);
        daemon.wait(1);
        daemon.put(from, "b");
        assert_eq!(daemon.outcome(read), None);
        daemon.wait(1);
        assert_eq!(daemon.outcome(read), Some(Ok("ab".into())));

        let (read, _) = start_burst(&mut daemon, from, to);
        daemon.put(from, &"b".repeat(50_000));
        assert_eq!(daemon.outcome(read).unwrap().unwrap().len(), 50_001);
    }
}

#[test]
fn an_answer_ends_the_burst_and_a_nonblocking_read_never_waits() {
    let (mut daemon, pty) = raw_pty();
    let (read, _) = start_burst(&mut daemon, pty.slave, pty.master);
    daemon.put(pty.master, "key");
    assert_eq!(daemon.outcome(read), Some(Ok("a".into())));
    start_burst(&mut daemon, pty.slave, pty.master);
    assert_eq!(daemon.take(pty.master).unwrap(), "a");
}

#[test]
fn a_writer_that_waits_for_its_reader_is_held_up_ever_more_rarely() {
    let (mut daemon, pty) = raw_pty();
    let counts = [(); 3].map(|()| {
        let (read, count) = start_burst(&mut daemon, pty.slave, pty.master);
        daemon.wait(2);
        assert_eq!(daemon.outcome(read), Some(Ok("a".into())));
        count
    });
    assert_eq!(counts, [17, 33, 65]);
}

#[test]
fn a_restart_ends_the_wait() {
    let (mut daemon, pty) = raw_pty();
    let (read, _) = start_burst(&mut daemon, pty.slave, pty.master);
    daemon.kill();
    assert_eq!(daemon.outcome(read), Some(Ok("a".into())));
}
