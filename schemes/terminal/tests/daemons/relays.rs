//! The masters of stock getty and orbterm, and of everyone else on Redox.

use libtermios::Termios;
use libtermios::control::{Command, Verb};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Errno, OpenFlags, Ready};

use crate::support::*;

const EVENT_LOOP: OpenFlags = BOTH.union(OpenFlags::NONBLOCK);

/// A raw pty that root has made in `program`.
fn pty_of(program: &'static str, flags: OpenFlags) -> (Ptyd, Pty) {
    let mut daemon = redox();
    daemon.world.programs.insert(ROOT.pid, program);
    let pty = Pty::open_with(&mut daemon, ROOT, flags);
    daemon.change(pty.slave, Termios::make_raw);
    (daemon, pty)
}

fn fill(daemon: &mut Ptyd, pty: &Pty) {
    assert_eq!(daemon.write(ROOT, pty.master, &[b'x'; 70_000]), Ok(65_536));
}

#[test]
fn an_event_loops_master_is_a_plain_stream() {
    let (mut daemon, pty) = pty_of("tmux", EVENT_LOOP);
    daemon.put(pty.slave, "hi");
    assert_eq!(daemon.take(pty.master).unwrap(), "hi");
    fill(&mut daemon, &pty);
    assert_eq!(daemon.write(ROOT, pty.master, b"x"), Err(Errno::EAGAIN));
    daemon.close(pty.slave);
    assert_eq!(daemon.take(pty.master).unwrap(), "");
}

#[test]
fn the_programs_that_strip_a_status_byte_get_one_however_they_open() {
    for program in ["getty", "orbterm", "ported"] {
        for flags in [EVENT_LOOP, EVENT_LOOP | OpenFlags::NO_CTTY, BOTH] {
            let (mut daemon, pty) = pty_of(program, flags);
            daemon.put(pty.slave, "hi");
            assert_eq!(daemon.take(pty.master).unwrap(), "\0hi");
            daemon.call(ROOT, pty.slave, Operation::Sync).unwrap();
            assert_eq!(daemon.take(pty.master).unwrap(), "\x01");
            daemon.close(pty.slave);
            assert_eq!(daemon.take(pty.master), Err(Errno::EAGAIN));
            assert_eq!(daemon.poll(ROOT, pty.master), Ready::WRITE);
            daemon.put(pty.master, "key");
        }
    }
}

#[test]
fn leaving_packet_mode_makes_any_master_plain() {
    let (mut daemon, pty) = pty_of("orbterm", EVENT_LOOP);
    daemon.order(pty.master, Command::SetPacket(false));
    daemon.put(pty.slave, "hi");
    assert_eq!(daemon.take(pty.master).unwrap(), "hi");
}

#[test]
fn orbterms_write_to_a_full_queue_takes_nothing_and_does_not_fail() {
    let (mut daemon, pty) = pty_of("orbterm", EVENT_LOOP);
    fill(&mut daemon, &pty);
    assert_eq!(daemon.write(ROOT, pty.master, b"x"), Ok(0));
}

#[test]
fn gettys_write_to_a_full_queue_gives_neither_eagain_nor_zero() {
    let (mut daemon, pty) = pty_of("getty", EVENT_LOOP);
    fill(&mut daemon, &pty);
    let keys = || {
        Request::On(
            pty.master,
            Operation::Write("abc".into(), OpenFlags::NONBLOCK),
        )
    };
    let write = daemon.start(ROOT, keys());
    assert_eq!(daemon.reply(write), None);
    daemon.read(ROOT, pty.slave, 2).unwrap();
    assert_eq!(daemon.reply(write).unwrap().unwrap().value, 2);

    // Nobody reads, and getty must get back to showing output.
    let write = daemon.start(ROOT, keys());
    daemon.wait(1000);
    assert_eq!(daemon.reply(write).unwrap().unwrap().value, 3);
    assert!(
        daemon
            .text(ROOT, "status")
            .unwrap()
            .contains("refused_input 3\n")
    );
}

#[test]
fn a_relay_is_woken_after_its_childs_exit_and_then_left_alone() {
    for holds_slave in [true, false] {
        let (mut daemon, pty) = pty_of("getty", EVENT_LOOP);
        let login = daemon.world.spawn(10, ROOT, 2);
        daemon.query(login, pty.slave, Verb::Termios).unwrap();
        daemon.exit(login.pid);
        if !holds_slave {
            daemon.close(pty.slave);
        }
        let read = daemon.start_read(ROOT, pty.master);
        daemon.wait(if holds_slave { 1020 } else { 20 });
        assert_eq!(daemon.outcome(read), Some(Ok("\x01".into())));
        daemon.wait(10_000);
        assert_eq!(daemon.next_deadline(), None);
    }
}

#[test]
fn gettys_next_login_hangs_up_the_last_and_resets_the_attributes() {
    let (mut daemon, pty) = pty_of("getty", EVENT_LOOP);
    let leftover = daemon.world.spawn_leader(10, 1, 1000);
    daemon.command(leftover, pty.slave, ACQUIRE).unwrap();
    let next = daemon.open(ROOT, &pty.name, OpenFlags::READ).unwrap();
    assert_eq!(daemon.write(leftover, pty.slave, b"x"), Err(Errno::EIO));
    assert_eq!(daemon.open(leftover, &pty.name, BOTH), Err(Errno::EACCES));
    assert_eq!(daemon.attributes(next), Termios::default());
}
