//! Controlling terminals and job control, by POSIX's rules.

use libtermios::LocalFlags;
use libtermios::control::{Command, DisciplineKind, Queue, Verb};
use libtermios::process::{Group, Signal, Target};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Caller, Errno, OpenFlags};

use crate::support::*;

/// Ann's shell on a pty, and a job of its in group 10, in the background.
fn shell_with_job() -> (Ptyd, Pty, Caller) {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    daemon.command(ANN, pty.slave, ACQUIRE).unwrap();
    let job = daemon.world.spawn(10, ANN, 10);
    (daemon, pty, job)
}

fn write(pty: &Pty) -> Request {
    Request::On(pty.slave, Operation::Write("x".into(), OpenFlags::empty()))
}

#[test]
fn only_a_leader_that_opens_for_reading_without_noctty_acquires() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    let child = daemon.world.spawn(10, ANN, 3);
    for (caller, flags) in [(ANN, QUIETLY), (ANN, OpenFlags::WRITE), (child, BOTH)] {
        daemon.open(caller, &pty.name, flags).unwrap();
        assert_eq!(daemon.open(caller, "self", BOTH), Err(Errno::ENXIO));
    }
    daemon.open(ANN, &pty.name, BOTH).unwrap();
    let own = daemon.open(child, "self", BOTH).unwrap();
    daemon.put(own, "here");
    assert_eq!(daemon.take(pty.master).unwrap(), "here");
    assert_eq!(
        [Verb::Session, Verb::Foreground].map(|verb| daemon.number(child, own, verb)),
        [Ok(3), Ok(3)]
    );
}

#[test]
fn a_session_has_one_terminal_and_only_root_steals() {
    let (mut daemon, pty, _) = shell_with_job();
    let second = Pty::open(&mut daemon, ANN);
    assert_eq!(
        daemon.command(ANN, second.slave, ACQUIRE),
        Err(Errno::EPERM)
    );
    let rival = daemon.world.spawn_leader(20, 1, 1000);
    assert_eq!(
        daemon.command(rival, pty.slave, Command::Acquire { steal: true }),
        Err(Errno::EPERM)
    );
    assert_eq!(daemon.command(ROOT, pty.slave, ACQUIRE), Err(Errno::EPERM));
    daemon.order(pty.slave, Command::Acquire { steal: true });
    assert_eq!(daemon.open(ANN, "self", BOTH), Err(Errno::ENXIO));
}

#[test]
fn a_session_on_a_line_acquires_no_pty() {
    let (mut ttyd, mut ptyd) = (ttyd(), ptyd());
    ttyd.world.peer("/scheme/pty/sessions");
    Driver::attach(&mut ttyd, "tty00");
    ttyd.open(ROOT, "tty00", BOTH).unwrap();
    assert_eq!(ptyd.open(ANN, "sessions", BOTH), Err(Errno::EACCES));
    let sessions = ptyd.open(ROOT, "sessions", BOTH).unwrap();
    ptyd.write(
        ROOT,
        sessions,
        &ttyd.world.peer("/scheme/pty/sessions").from_daemon,
    )
    .unwrap();
    let pty = Pty::open(&mut ptyd, ANN);
    assert_eq!(ptyd.command(ROOT, pty.slave, ACQUIRE), Err(Errno::EPERM));

    // And the other way round.
    ptyd.command(ANN, pty.slave, ACQUIRE).unwrap();
    ttyd.world
        .peer("/scheme/pty/sessions")
        .to_daemon
        .extend(ptyd.read(ROOT, sessions, 999).unwrap());
    ttyd.poke("/scheme/pty/sessions");
    Driver::attach(&mut ttyd, "tty01");
    let line = ttyd.open(ROOT, "tty01", QUIETLY).unwrap();
    assert_eq!(ttyd.command(ANN, line, ACQUIRE), Err(Errno::EPERM));
    let link = ttyd
        .open(ANN, "self", OpenFlags::READ | OpenFlags::SYMLINK)
        .unwrap();
    assert_eq!(ttyd.take(link).unwrap(), "/scheme/pty/self");
}

#[test]
fn the_foreground_group_must_be_in_the_session_and_gets_the_signals() {
    let (mut daemon, pty, _) = shell_with_job();
    assert_eq!(
        daemon.command(ANN, pty.slave, Command::SetForeground(Group(2))),
        Err(Errno::EPERM)
    );
    assert_eq!(
        daemon.command(ROOT, pty.slave, Command::SetForeground(Group(2))),
        Err(Errno::ENOTTY)
    );
    daemon
        .command(ANN, pty.slave, Command::SetForeground(Group(10)))
        .unwrap();
    for (key, signal) in [
        ("\x03", Signal::Interrupt),
        ("\x1c", Signal::Quit),
        ("\x1a", Signal::Suspend),
    ] {
        daemon.put(pty.master, key);
        assert_eq!(daemon.world.take_signals(), [to_group(10, signal)]);
    }
}

#[test]
fn a_background_read_is_stopped_or_fails() {
    let (mut daemon, pty, job) = shell_with_job();
    daemon.put(pty.master, "line\n");
    let read = daemon.start_read(job, pty.slave);
    assert_eq!(
        (daemon.outcome(read), daemon.world.take_signals()),
        (None, vec![to_group(10, Signal::BackgroundRead)])
    );
    daemon.cancel(read);

    daemon
        .world
        .withheld
        .push((job.pid, Signal::BackgroundRead));
    assert_eq!(daemon.read(job, pty.slave, 9), Err(Errno::EIO));
    let orphan = daemon.world.spawn(11, job, 11);
    daemon.exit(job.pid);
    assert_eq!(daemon.read(orphan, pty.slave, 9), Err(Errno::EIO));
    assert_eq!(daemon.world.take_signals(), []);
}

#[test]
fn a_held_reader_of_a_readable_polled_terminal_causes_no_more_events() {
    let (mut daemon, pty, job) = shell_with_job();
    daemon.put(pty.master, "line\n");
    daemon.poll(ANN, pty.slave);
    let read = daemon.start_read(job, pty.slave);
    assert_eq!((daemon.outcome(read), &daemon.events[..]), (None, &[][..]));
}

#[test]
fn tostop_stops_background_writers() {
    let (mut daemon, pty, job) = shell_with_job();
    assert_eq!(daemon.write(job, pty.slave, b"x"), Ok(1));
    daemon.change(pty.master, |t| t.local |= LocalFlags::TOSTOP);
    let stopped = daemon.start(job, write(&pty));
    assert_eq!(
        (daemon.reply(stopped), daemon.world.take_signals()),
        (None, vec![to_group(10, Signal::BackgroundWrite)])
    );
    daemon
        .world
        .withheld
        .push((job.pid, Signal::BackgroundWrite));
    assert_eq!(daemon.write(job, pty.slave, b"x"), Ok(1));
}

#[test]
fn a_background_change_of_the_terminal_is_stopped_even_without_tostop() {
    let (mut daemon, pty, job) = shell_with_job();
    let flush = daemon.start(job, command_request(pty.slave, Command::Flush(Queue::Both)));
    assert_eq!(
        (daemon.reply(flush), daemon.world.take_signals()),
        (None, vec![to_group(10, Signal::BackgroundWrite)])
    );
}

#[test]
fn the_old_discipline_lets_the_background_read() {
    let (mut daemon, pty, job) = shell_with_job();
    daemon.order(pty.master, Command::SetDiscipline(DisciplineKind::Old));
    daemon.put(pty.master, "line\n");
    assert_eq!(daemon.read(job, pty.slave, 9).unwrap(), b"line\n");
}

#[test]
fn a_reader_that_was_suspended_leaves_the_input_to_the_shell() {
    let (mut daemon, pty, job) = shell_with_job();
    daemon
        .world
        .withheld
        .push((ANN.pid, Signal::BackgroundWrite));
    let give = |daemon: &mut Ptyd, group| {
        daemon
            .command(ANN, pty.slave, Command::SetForeground(Group(group)))
            .unwrap()
    };
    give(&mut daemon, 10);
    let suspended = daemon.start_read(job, pty.slave);
    give(&mut daemon, 3);
    daemon.put(pty.master, "fg\nmore\n");
    assert_eq!(daemon.read(ANN, pty.slave, 9).unwrap(), b"fg\n");
    give(&mut daemon, 10);
    assert_eq!(daemon.outcome(suspended), Some(Ok("more\n".into())));
}

#[test]
fn the_leaders_exit_hangs_up_the_foreground_and_shuts_the_session_out() {
    let (mut daemon, pty, job) = shell_with_job();
    daemon
        .command(ANN, pty.slave, Command::SetForeground(Group(10)))
        .unwrap();
    let read = daemon.start_read(job, pty.slave);
    daemon.exit(ANN.pid);
    assert_eq!(daemon.world.take_signals(), [to_group(10, Signal::Hangup)]);
    assert_eq!(
        (daemon.outcome(read), daemon.write(job, pty.slave, b"x")),
        (Some(Ok("".into())), Err(Errno::EIO))
    );
    daemon.order(pty.slave, ACQUIRE);
}

#[test]
fn tiocnotty_frees_one_process_or_the_whole_session() {
    let (mut daemon, pty, job) = shell_with_job();
    daemon.command(job, pty.slave, Command::Release).unwrap();
    assert_eq!(daemon.open(job, "self", BOTH), Err(Errno::ENXIO));
    assert_eq!(daemon.read(job, pty.slave, 9), Err(Errno::EAGAIN));
    assert!(daemon.open(ANN, "self", BOTH).is_ok());
    assert_eq!(
        daemon.command(ROOT, pty.slave, Command::Release),
        Err(Errno::ENOTTY)
    );

    daemon.command(ANN, pty.slave, Command::Release).unwrap();
    assert_eq!(
        daemon.world.take_signals(),
        [to_group(3, Signal::Hangup), to_group(3, Signal::Continue)]
    );
    assert_eq!(daemon.open(ANN, "self", BOTH), Err(Errno::ENXIO));
}

#[test]
fn a_hangup_reaches_the_leader_in_the_background_too() {
    let (mut daemon, pty, _) = shell_with_job();
    daemon
        .command(ANN, pty.slave, Command::SetForeground(Group(10)))
        .unwrap();
    daemon.close(pty.master);
    let both = |signal| [(Target::Process(ANN.pid), signal), to_group(10, signal)];
    assert_eq!(
        daemon.world.take_signals(),
        [both(Signal::Hangup), both(Signal::Continue)].concat()
    );
}
