//! What stock Redox programs get, which never say that they want a terminal.

use libtermios::control::{Command, Verb};
use libtermios::process::{Group, Signal, Target};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Caller, Errno, OpenFlags, User};

use crate::support::*;

fn redox() -> Ptyd {
    let mut daemon = ptyd();
    daemon.world.like_redox = true;
    daemon
}

/// A stock getty in root's session, and under it a user's shell in a group of its own.
fn login(daemon: &mut Ptyd, pid: u32, uid: u32) -> (Pty, Caller) {
    let getty = daemon.world.spawn(pid, ROOT, 2);
    let pty = Pty::open_with(daemon, getty, BOTH | OpenFlags::NONBLOCK);
    let shell = Caller {
        user: User { uid, gid: uid },
        ..daemon.world.spawn(pid + 1, getty, pid + 1)
    };
    daemon.world.processes.get_mut(&shell.pid).unwrap().user = shell.user;
    assert_eq!(
        daemon.number(shell, pty.slave, Verb::StockForeground),
        Ok(pid + 1)
    );
    daemon
        .command(
            shell,
            pty.slave,
            Command::SetStockForeground(Group(pid + 1)),
        )
        .unwrap();
    (pty, shell)
}

#[test]
fn a_master_opened_as_getty_does_gets_a_status_byte() {
    let mut daemon = redox();
    let (pty, _) = login(&mut daemon, 10, 1000);
    daemon.put(pty.slave, "hi");
    assert_eq!(daemon.take(pty.master).unwrap(), "\0hi");
    daemon.call(ROOT, pty.slave, Operation::Sync).unwrap();
    assert_eq!(daemon.take(pty.master).unwrap(), "\x01");
    daemon.close(pty.slave);
    assert_eq!(daemon.take(pty.master), Err(Errno::EAGAIN));
}

#[test]
fn logins_that_share_a_session_keep_apart() {
    let mut daemon = redox();
    let [(first, ann), (second, bob)] =
        [(10, 1000), (20, 1001)].map(|(pid, uid)| login(&mut daemon, pid, uid));
    daemon.put(first.master, "\x03");
    assert_eq!(
        daemon.world.take_signals(),
        [(Target::Process(ann.pid), Signal::Interrupt)]
    );
    assert!(daemon.open(ann, &first.name, BOTH).is_ok());
    assert_eq!(daemon.open(ann, &second.name, BOTH), Err(Errno::EACCES));
    let own = daemon.open(bob, "self", BOTH).unwrap();
    assert_eq!(
        daemon.call(bob, own, Operation::Path).unwrap().data,
        b"/scheme/pty/1"
    );

    // The session has the daemons' group and Bob's, and Ann's keys must reach neither.
    for group in [2, 21] {
        let _ = daemon.command(ann, first.slave, Command::SetStockForeground(Group(group)));
        daemon.put(first.master, "\x03");
        assert_eq!(daemon.world.take_signals(), []);
    }
}

#[test]
fn the_next_login_reads_although_the_last_shell_kept_the_foreground() {
    let mut daemon = redox();
    let (pty, shell) = login(&mut daemon, 10, 1000);
    daemon.exit(shell.pid);
    let next = daemon.world.spawn(12, ROOT, 2);
    daemon.put(pty.master, "name\n");
    assert_eq!(
        (
            daemon.read(next, pty.slave, 9).unwrap(),
            daemon.world.take_signals()
        ),
        (b"name\n".into(), vec![])
    );
}

#[test]
fn a_forkpty_child_gets_the_terminal_whether_or_not_it_touches_it() {
    for touches in [true, false] {
        let mut daemon = redox();
        // Stock relibc has dropped O_NOCTTY, and Ann leads a session.
        let pty = Pty::open_with(&mut daemon, ANN, BOTH);
        let child = daemon.world.spawn_leader(10, 3, 1000);
        if touches {
            daemon.world.spawn_leader(11, 3, 1000);
            daemon.start_read(child, pty.slave);
        }
        daemon.put(pty.master, "\x03");
        assert_eq!(
            daemon.world.take_signals(),
            [to_group(10, Signal::Interrupt)]
        );
    }
}

#[test]
fn a_background_reader_that_does_not_stop_gets_eio_and_a_shell_is_never_stopped() {
    let mut daemon = redox();
    let (pty, shell) = login(&mut daemon, 10, 1000);
    let [stops, ignores] = [30, 31].map(|pid| daemon.world.spawn(pid, shell, pid));
    let reads = [stops, ignores].map(|job| daemon.start_read(job, pty.slave));
    assert_eq!(
        daemon.world.take_signals(),
        [stops, ignores].map(|job| (Target::Process(job.pid), Signal::BackgroundRead))
    );
    daemon.world.processes.get_mut(&stops.pid).unwrap().stopped = true;
    daemon.wait(250);
    assert_eq!(
        reads.map(|read| daemon.outcome(read)),
        [None, Some(Err(Errno::EIO))]
    );

    for group in [31, 11] {
        daemon
            .command(shell, pty.slave, Command::SetStockForeground(Group(group)))
            .unwrap();
        assert_eq!(daemon.read(shell, pty.slave, 9), Err(Errno::EAGAIN));
    }
    assert_eq!(daemon.world.take_signals(), []);
}

#[test]
fn a_leaders_exit_is_noticed_soon_after_use_and_then_nothing_wakes() {
    let mut daemon = redox();
    let pty = Pty::open(&mut daemon, ROOT);
    daemon
        .command(ANN, pty.slave, Command::Acquire { steal: false })
        .unwrap();
    daemon.exit(ANN.pid);
    daemon.wait(2000);
    assert_eq!(daemon.world.take_signals(), [to_group(3, Signal::Hangup)]);
    daemon.wait(2000);
    assert_eq!(daemon.next_deadline(), None);
}

#[test]
fn a_flood_that_goes_on_after_an_interrupt_has_one_write_interrupted() {
    let mut daemon = redox();
    let (pty, shell) = login(&mut daemon, 10, 1000);
    daemon.put(pty.master, "\x03");
    daemon.world.take_signals();
    let flood = || {
        Request::On(
            pty.slave,
            Operation::Write(vec![b'y'; 3000], OpenFlags::empty()),
        )
    };
    let [first, second] = [(); 2].map(|()| daemon.start(shell, flood()));
    assert_eq!(daemon.reply(first).unwrap().unwrap().value, 3000);
    assert_eq!(
        daemon.world.take_signals(),
        [(Target::Process(shell.pid), Signal::Continue)]
    );
    assert_eq!(daemon.reply(second), None);
    // If the signal interrupts nothing, the write is only late.
    daemon.wait(250);
    assert_eq!(daemon.reply(second).unwrap().unwrap().value, 3000);
}
