//! Users are kept apart, on a strict system and on one with stock programs.

use libtermios::LocalFlags;
use libtermios::control::{Command, Queue, Verb};
use libtermios::process::{Group, Signal, Target};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Caller, Errno, Handle, OpenFlags, Ready};

use crate::support::*;

fn on_both_systems(test: impl Fn(Ptyd)) {
    test(ptyd());
    test(redox());
}

/// A pty of Ann's that anyone may write to, and Bob's write-only handle on it.
fn writable_pty(daemon: &mut Ptyd) -> (Pty, Caller, Handle) {
    let pty = Pty::open(daemon, ANN);
    daemon
        .call(ANN, pty.slave, Operation::Chmod(0o622))
        .unwrap();
    let bob = daemon.world.spawn_leader(20, 1, 1001);
    let writer = daemon.open(bob, &pty.name, OpenFlags::WRITE).unwrap();
    (pty, bob, writer)
}

/// Ann's session on a pty, with a job in the foreground.
fn session_with_job(daemon: &mut Ptyd) -> (Pty, Caller) {
    let pty = Pty::open(daemon, ANN);
    daemon.command(ANN, pty.slave, ACQUIRE).unwrap();
    let job = daemon.world.spawn(10, ANN, 10);
    daemon
        .command(ANN, pty.slave, Command::SetForeground(Group(10)))
        .unwrap();
    (pty, job)
}

#[test]
fn logins_forked_by_one_process_cannot_open_each_others_ptys() {
    for (lead_sessions, program) in [(false, "sshd"), (true, "sshd"), (false, "getty")] {
        let mut daemon = redox();
        daemon.world.programs.insert(ROOT.pid, program);
        let ptys = [1000, 1001].map(|uid| {
            let pty = Pty::open_with(&mut daemon, ROOT, BOTH | OpenFlags::NONBLOCK);
            let user = tty_runtime::User { uid, gid: uid };
            daemon
                .call(ROOT, pty.slave, Operation::Chown(user))
                .unwrap();
            let login = daemon.world.spawn(uid, ROOT, 2);
            if lead_sessions {
                setsid(&mut daemon.world, login);
            }
            (pty, become_user(&mut daemon.world, login, uid))
        });
        for (own, other) in [(0, 1), (1, 0), (0, 1)] {
            let (pty, login) = &ptys[own];
            for flags in [OpenFlags::READ, OpenFlags::WRITE] {
                assert_eq!(
                    daemon.open(*login, &ptys[other].0.name, flags),
                    Err(Errno::EACCES)
                );
            }
            daemon.query(*login, pty.slave, Verb::Termios).unwrap();
        }
    }
}

#[test]
fn a_writer_cannot_acquire_the_terminal_to_read_it() {
    on_both_systems(|mut daemon| {
        let (pty, bob, writer) = writable_pty(&mut daemon);
        daemon.put(pty.master, "secret\n");
        for command in [ACQUIRE, Command::SetStockForeground(Group(20))] {
            assert!(daemon.command(bob, writer, command).is_err());
            let (verb, payload) = command.encode();
            let copy = daemon.call(bob, writer, Operation::Dup(verb.name().into()));
            assert!(
                daemon
                    .write(bob, Handle(copy.unwrap().value), &payload)
                    .is_err()
            );
        }
        let _ = daemon.send_fd(bob, writer, std::io::pipe().unwrap().0.into());
        assert_eq!(daemon.write(bob, writer, b"hello"), Ok(5));
        assert_eq!(daemon.open(bob, "self", BOTH), Err(Errno::ENXIO));
        assert_eq!(daemon.open(bob, &pty.name, BOTH), Err(Errno::EACCES));
        assert_eq!(daemon.read(bob, writer, 9), Err(Errno::EBADF));
    });
}

#[test]
fn a_writer_learns_nothing_of_what_is_typed() {
    on_both_systems(|mut daemon| {
        let (pty, bob, writer) = writable_pty(&mut daemon);
        daemon
            .call(bob, writer, Operation::SetFlags(OpenFlags::ASYNC))
            .unwrap();
        daemon.put(pty.master, "secret\n");
        assert_eq!(daemon.world.take_signals(), []);
        assert_eq!(daemon.poll(bob, writer), Ready::WRITE);
        assert_eq!(
            daemon.number(bob, writer, Verb::InputCount),
            Err(Errno::EPERM)
        );
    });
}

#[test]
fn a_writer_changes_a_terminal_only_while_nobody_is_logged_in() {
    on_both_systems(|mut daemon| {
        let (pty, bob, writer) = writable_pty(&mut daemon);
        let flush = Command::Flush(Queue::Input);
        assert_eq!(daemon.command(bob, writer, flush), Ok(()));
        daemon.command(ANN, pty.slave, ACQUIRE).unwrap();
        assert_eq!(daemon.command(bob, writer, flush), Err(Errno::EPERM));
        assert_eq!(daemon.command(bob, writer, Command::Drain), Ok(()));
        // The login's own standard error may be write-only too.
        let member = daemon.world.spawn(10, ANN, 3);
        let member = become_user(&mut daemon.world, member, 1002);
        assert_eq!(daemon.command(member, writer, flush), Ok(()));
    });
}

#[test]
fn a_reused_group_number_gets_no_signal() {
    on_both_systems(|mut daemon| {
        let (pty, job) = session_with_job(&mut daemon);
        daemon.exit(job.pid);
        daemon.world.spawn_leader(10, 1, 0);
        daemon.put(pty.master, "\x03\x1c\x1a");
        assert_eq!(daemon.world.take_signals(), []);
        daemon.close(pty.master);
        let to_ann =
            [Signal::Hangup, Signal::Continue].map(|signal| (Target::Process(ANN.pid), signal));
        assert_eq!(daemon.world.take_signals(), to_ann);
    });
}

/// Redox lets a process join a group of another session.
#[test]
fn only_the_members_of_a_group_that_are_in_the_session_are_signalled() {
    let mut daemon = redox();
    let (pty, job) = session_with_job(&mut daemon);
    daemon.world.spawn(11, ROOT, 10);
    daemon.put(pty.master, "\x03");
    assert_eq!(
        daemon.world.take_signals(),
        [(Target::Process(job.pid), Signal::Interrupt)]
    );
}

#[test]
fn a_reused_process_number_gets_no_sigio() {
    for parent in [ROOT, ANN] {
        let mut daemon = ptyd();
        let (pty, job) = session_with_job(&mut daemon);
        daemon
            .call(job, pty.slave, Operation::SetFlags(OpenFlags::ASYNC))
            .unwrap();
        daemon.exit(job.pid);
        daemon.world.spawn(10, parent, 10);
        daemon.put(pty.master, "line\n");
        assert_eq!(daemon.world.take_signals(), []);
    }
}

#[test]
fn a_leftover_process_stays_shut_out_however_many_sessions_follow() {
    on_both_systems(|mut daemon| {
        let (pty, leftover) = session_with_job(&mut daemon);
        daemon.exit(ANN.pid);
        for pid in 20..25 {
            daemon.wait(2000);
            assert_eq!(daemon.write(leftover, pty.slave, b"x"), Err(Errno::EIO));
            assert_eq!(
                daemon.query(leftover, pty.slave, Verb::Termios),
                Err(Errno::EIO)
            );
            let next = daemon.world.spawn_leader(pid, 1, 1000);
            daemon.command(next, pty.slave, ACQUIRE).unwrap();
            daemon.exit(next.pid);
        }
    });
}

#[test]
fn a_new_session_with_an_ended_ones_number_is_not_shut_out() {
    let mut daemon = ptyd();
    let (pty, leftover) = session_with_job(&mut daemon);
    daemon.exit(ANN.pid);
    daemon.exit(leftover.pid);
    let namesake = daemon.world.spawn_leader(ANN.pid.0, 1, 1000);
    assert_eq!(daemon.write(namesake, pty.slave, b"x"), Ok(1));
}

#[test]
fn a_master_is_nobodys_controlling_terminal() {
    let mut daemon = ptyd();
    let (pty, _) = session_with_job(&mut daemon);
    assert_eq!(
        daemon.command(ANN, pty.master, Command::Release),
        Err(Errno::ENOTTY)
    );
    assert_eq!(daemon.number(ANN, pty.slave, Verb::Session), Ok(ANN.pid.0));
}

#[test]
fn an_unreadable_process_table_hangs_nobody_up_and_lets_nobody_in() {
    let mut daemon = redox();
    let (pty, job) = session_with_job(&mut daemon);
    let read = daemon.start_read(job, pty.slave);
    daemon.world.table_fails = true;
    daemon.put(pty.master, "\x03");
    daemon.wait(5000);
    assert_eq!(
        (daemon.outcome(read), daemon.world.take_signals()),
        (None, vec![])
    );
    assert_eq!(daemon.open(job, "self", BOTH), Err(Errno::EAGAIN));
    assert!(
        daemon
            .text(ROOT, "status")
            .unwrap()
            .contains("lost_signals 1\n")
    );

    // The leader's exit is noticed once the table is back.
    daemon.exit(ANN.pid);
    daemon.world.table_fails = false;
    daemon.wait(1000);
    assert_eq!(daemon.world.take_signals(), [to_group(10, Signal::Hangup)]);
}

#[test]
fn a_read_waits_while_its_process_cannot_be_looked_up() {
    on_both_systems(|mut daemon| {
        let (pty, job) = session_with_job(&mut daemon);
        daemon.put(pty.master, "line\n");
        daemon.world.lookups_fail = true;
        let read = daemon.start_read(job, pty.slave);
        daemon.wait(1000);
        assert_eq!(daemon.outcome(read), None);
        daemon.world.lookups_fail = false;
        daemon.wait(250);
        assert_eq!(daemon.outcome(read), Some(Ok("line\n".into())));
    });
}

#[test]
fn a_nonblocking_write_that_was_held_in_the_background_still_does_not_block() {
    on_both_systems(|mut daemon| {
        let (pty, _) = session_with_job(&mut daemon);
        daemon
            .world
            .withheld
            .push((ANN.pid, Signal::BackgroundWrite));
        daemon.put(pty.slave, &"x".repeat(65_536));
        daemon.change(pty.master, |t| t.local |= LocalFlags::TOSTOP);
        let job = daemon.world.spawn(11, ANN, 11);
        let write = Operation::Write("x".into(), OpenFlags::NONBLOCK);
        let write = daemon.start(job, Request::On(pty.slave, write));
        assert_eq!(daemon.reply(write), None);
        daemon
            .command(ANN, pty.slave, Command::SetForeground(Group(11)))
            .unwrap();
        assert_eq!(daemon.reply(write), Some(Err(Errno::EAGAIN)));
    });
}
