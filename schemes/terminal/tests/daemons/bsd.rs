//! The ioctls of 4.2BSD that need no modem.

use libtermios::Control;
use libtermios::control::{Change, Command, DisciplineKind, Flow, Queue, Verb};
use libtermios::process::{Signal, Target};
use libtermios::sgtty::{BasicMode, LocalMode, Ltchars, Sgttyb, Tchars};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Errno, OpenFlags};
use tty_terminal::Options;

use crate::support::*;

fn open() -> (Ptyd, Pty) {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    (daemon, pty)
}

#[test]
fn setp_discards_input_and_setn_only_when_raw_changes() {
    let (mut daemon, pty) = open();
    let modes = Sgttyb::from_bytes(
        daemon
            .query(ANN, pty.slave, Verb::Sgttyb)
            .unwrap()
            .try_into()
            .unwrap(),
    );
    assert_eq!(
        (modes.erase, modes.kill, modes.flags),
        (0x7F, 0x15, BasicMode::ECHO | BasicMode::CRMOD)
    );
    let with = |flags| Sgttyb { flags, ..modes };
    for (command, left) in [
        (
            Command::SetSgttybNow(with(BasicMode::CBREAK)),
            Ok("ab".into()),
        ),
        (
            Command::SetSgttyb(with(BasicMode::CBREAK)),
            Err(Errno::EAGAIN),
        ),
        (
            Command::SetSgttybNow(with(BasicMode::RAW)),
            Err(Errno::EAGAIN),
        ),
    ] {
        daemon.put(pty.master, "ab");
        daemon.order(pty.slave, command);
        assert_eq!(daemon.take(pty.slave), left, "{command:?}");
    }
}

#[test]
fn setp_waits_for_output() {
    let (mut daemon, driver, line) = open_line();
    let modes = Sgttyb::of(&daemon.attributes(line));
    daemon.put(line, "last words");
    let set = daemon.start(ROOT, command_request(line, Command::SetSgttyb(modes)));
    assert_eq!(daemon.reply(set), None);
    driver.transmit(&mut daemon);
    assert!(daemon.reply(set).unwrap().is_ok());
}

#[test]
fn the_character_structures_are_set_and_read() {
    let (mut daemon, pty) = open();
    assert_eq!(
        daemon.query(ANN, pty.slave, Verb::Tchars).unwrap(),
        b"\x03\x1c\x11\x13\x04\xFF"
    );
    assert_eq!(
        daemon.query(ANN, pty.slave, Verb::Ltchars).unwrap(),
        b"\x1a\xFF\x12\x0f\x17\x16"
    );
    daemon.order(pty.slave, Command::SetTchars(Tchars(*b"IQ<>E;")));
    daemon.order(pty.slave, Command::SetLtchars(Ltchars(*b"ZYROWV")));
    daemon.put(pty.master, "a bWVE;");
    assert_eq!(daemon.take(pty.slave).unwrap(), "a E;");
}

#[test]
fn the_local_word_is_set_raised_dropped_and_read() {
    let (mut daemon, pty) = open();
    for (mode, how, word, shown) in [
        (LocalMode::LTILDE, Change::Replace, 0x8, "`"),
        (LocalMode::LLITOUT, Change::Raise, 0x28, "~"),
        (LocalMode::LLITOUT, Change::Drop, 0x8, "`"),
    ] {
        daemon.order(pty.slave, Command::SetLocalMode(mode, how));
        daemon.put(pty.slave, "~");
        assert_eq!(
            (
                daemon.number(ANN, pty.slave, Verb::LocalMode),
                daemon.take(pty.master)
            ),
            (Ok(word), Ok(shown.into()))
        );
    }
}

#[test]
fn ltostop_stops_a_background_writer() {
    let (mut daemon, pty) = open();
    daemon
        .command(ANN, pty.slave, Command::Acquire { steal: false })
        .unwrap();
    daemon.order(
        pty.master,
        Command::SetLocalMode(LocalMode::LTOSTOP, Change::Raise),
    );
    let job = daemon.world.spawn(10, ANN, 10);
    let write = daemon.start(
        job,
        Request::On(pty.slave, Operation::Write("x".into(), OpenFlags::empty())),
    );
    assert_eq!(
        (daemon.reply(write), daemon.world.take_signals()),
        (None, vec![to_group(10, Signal::BackgroundWrite)])
    );
}

#[test]
fn the_discipline_can_be_old_or_new_but_not_the_networks() {
    let (mut daemon, pty) = open();
    assert_eq!(daemon.number(ANN, pty.slave, Verb::Discipline), Ok(2));
    daemon.put(pty.master, "pending\n");
    daemon.order(pty.slave, Command::SetDiscipline(DisciplineKind::Old));
    daemon.put(pty.master, "a\x17\n");
    assert_eq!(
        (
            daemon.number(ANN, pty.slave, Verb::Discipline),
            daemon.take(pty.slave)
        ),
        (Ok(0), Ok("a\x17\n".into()))
    );
    let network = Operation::Command(Verb::Discipline as u64, vec![1, 0, 0, 0]);
    assert_eq!(daemon.call(ANN, pty.slave, network), Err(Errno::EINVAL));
}

#[test]
fn exclusive_use_lasts_until_it_is_lifted_or_the_last_close() {
    let (mut daemon, pty) = open();
    daemon.order(pty.slave, Command::SetExclusive(true));
    assert_eq!(daemon.open(ANN, &pty.name, QUIETLY), Err(Errno::EBUSY));
    daemon.order(pty.slave, Command::SetExclusive(false));
    let second = daemon.open(ANN, &pty.name, QUIETLY).unwrap();
    daemon.order(second, Command::SetExclusive(true));
    daemon.close(second);
    daemon.close(pty.slave);
    assert!(daemon.open(ANN, &pty.name, QUIETLY).is_ok());
}

#[test]
fn stop_and_start_act_as_the_keys_do() {
    let (mut daemon, pty) = open();
    daemon.put(pty.slave, "held");
    daemon.order(pty.slave, Command::Stop(true));
    assert_eq!(daemon.take(pty.master), Err(Errno::EAGAIN));
    daemon.order(pty.slave, Command::Stop(false));
    assert_eq!(daemon.take(pty.master).unwrap(), "held");
}

#[test]
fn only_tcflow_undoes_tcflow_and_it_can_send_stop_meanwhile() {
    let (mut daemon, pty) = open();
    daemon.order(pty.slave, Command::Flow(Flow::SuspendOutput));
    daemon.put(pty.master, "\x11a");
    daemon.order(pty.slave, Command::Flow(Flow::SendStop));
    assert_eq!(daemon.take(pty.master).unwrap(), "\x13");
    daemon.order(pty.slave, Command::Flow(Flow::ResumeOutput));
    assert_eq!(daemon.take(pty.master).unwrap(), "a");
}

#[test]
fn flush_takes_either_queue_or_both_and_fionread_counts() {
    for (queue, input, output) in [
        (Queue::Input, 0, 4),
        (Queue::Output, 2, 0),
        (Queue::Both, 0, 0),
    ] {
        let (mut daemon, pty) = open();
        daemon.put(pty.master, "a\nb");
        daemon.order(pty.slave, Command::Flush(queue));
        let counts = [Verb::InputCount, Verb::OutputCount]
            .map(|verb| daemon.number(ANN, pty.slave, verb).unwrap());
        assert_eq!(counts, [input, output], "{queue:?}");
    }
}

#[test]
fn tiocsti_is_for_root_and_if_allowed_for_ones_own_terminal() {
    for allow_inject in [false, true] {
        let mut daemon = start(ptyd::Ptys::default, Options { allow_inject });
        let pty = Pty::open(&mut daemon, ANN);
        assert_eq!(
            daemon.command(ANN, pty.slave, Command::Inject(b'x')),
            Err(Errno::EPERM)
        );
        daemon
            .command(ANN, pty.slave, Command::Acquire { steal: false })
            .unwrap();
        assert_eq!(
            daemon
                .command(ANN, pty.slave, Command::Inject(b'a'))
                .is_ok(),
            allow_inject
        );
        daemon.order(pty.slave, Command::Inject(b'\r'));
        assert_eq!(
            daemon.take(pty.slave).unwrap(),
            if allow_inject { "a\n" } else { "\n" }
        );
    }
}

#[test]
fn fasync_sends_sigio_when_there_is_something_to_read() {
    let (mut daemon, pty) = open();
    daemon
        .call(ANN, pty.slave, Operation::SetFlags(OpenFlags::ASYNC))
        .unwrap();
    daemon.put(pty.master, "part");
    assert_eq!(daemon.world.take_signals(), []);
    daemon.put(pty.master, "\n");
    assert_eq!(
        daemon.world.take_signals(),
        [(Target::Process(ANN.pid), Signal::Io)]
    );
    daemon
        .call(ANN, pty.slave, Operation::SetFlags(OpenFlags::empty()))
        .unwrap();
    daemon.put(pty.master, "\n");
    assert_eq!(daemon.world.take_signals(), []);
}

#[test]
fn a_read_that_meets_dsusp_suspends_the_foreground_before_it_reads_on() {
    let (mut daemon, pty) = open();
    daemon
        .command(ANN, pty.slave, Command::Acquire { steal: false })
        .unwrap();
    daemon.change(pty.slave, |t| t.set(Control::DelayedSuspend, 0x19));
    daemon.put(pty.master, "\x19rest\n");
    let read = daemon.start_read(ANN, pty.slave);
    assert_eq!(
        (daemon.outcome(read), daemon.world.take_signals()),
        (None, vec![to_group(3, Signal::Suspend)])
    );
    // The signal turns out to be ignored.
    daemon.wait(250);
    assert_eq!(daemon.outcome(read), Some(Ok("rest\n".into())));
}

#[test]
fn packet_mode_frames_data_and_reports_events() {
    let (mut daemon, pty) = open();
    assert_eq!(
        daemon.command(ANN, pty.slave, Command::SetPacket(true)),
        Err(Errno::ENOTTY)
    );
    daemon.order(pty.master, Command::SetPacket(true));
    let mut read_after = |action: &dyn Fn(&mut Ptyd)| {
        action(&mut daemon);
        daemon.take(pty.master).unwrap()
    };
    assert_eq!(
        read_after(&|daemon| daemon.put(pty.slave, "data")),
        "\0data"
    );
    assert_eq!(read_after(&|daemon| daemon.put(pty.master, "\x13")), "\x04");
    assert_eq!(read_after(&|daemon| daemon.put(pty.master, "\x11")), "\x08");
    assert_eq!(
        read_after(&|daemon| daemon.order(pty.slave, Command::Flush(Queue::Both))),
        "\x03"
    );
    assert_eq!(
        read_after(&|daemon| daemon.change(pty.slave, |t| t.set(Control::Stop, 1))),
        "\x10"
    );
    assert_eq!(
        read_after(&|daemon| daemon.change(pty.slave, |t| t.set(Control::Stop, 0x13))),
        "\x20"
    );
}
