//! Ptys: names, rights, waiting calls, events and the rules of closing.

use libtermios::control::{Command, Queue, Verb, When};
use libtermios::process::Signal;
use libtermios::{Control, LocalFlags, Termios, WindowSize};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Errno, Handle, OpenFlags, Ready};

use crate::support::*;

#[test]
fn the_slave_is_locked_until_the_master_unlocks_it() {
    let mut daemon = ptyd();
    let master = daemon.open(ANN, "ptmx", QUIETLY).unwrap();
    assert_eq!(daemon.open(ANN, "0", QUIETLY), Err(Errno::EIO));
    daemon.order(master, Command::LockPty(false));
    assert!(daemon.open(ANN, "0", QUIETLY).is_ok());
    assert_eq!(
        ["1", "00", "+0", "x"].map(|name| daemon.open(ANN, name, QUIETLY)),
        [Err(Errno::ENOENT); 4]
    );
}

#[test]
fn a_pty_is_its_openers_until_given_away() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ROOT);
    assert_eq!(
        daemon.open(ANN, &pty.name, OpenFlags::WRITE),
        Err(Errno::EACCES)
    );
    let named = daemon.open(ANN, &pty.name, OpenFlags::STAT | BOTH).unwrap();
    assert_eq!(
        daemon.call(ANN, named, Operation::Chmod(0o666)),
        Err(Errno::EPERM)
    );
    assert_eq!(
        daemon.call(ANN, named, Operation::Chown(ANN.user)),
        Err(Errno::EPERM)
    );
    assert_eq!(daemon.write(ANN, named, b"x"), Err(Errno::EBADF));
    assert_eq!(
        daemon.command(ANN, named, Command::Flush(Queue::Both)),
        Err(Errno::EBADF)
    );
    assert_eq!(
        daemon.call(ANN, named, Operation::Dup("termios".into())),
        Err(Errno::ENOTTY)
    );

    daemon
        .call(ROOT, pty.slave, Operation::Chmod(0o602))
        .unwrap();
    assert!(daemon.open(ANN, &pty.name, OpenFlags::WRITE).is_ok());
    assert_eq!(daemon.open(ANN, &pty.name, QUIETLY), Err(Errno::EACCES));
    daemon
        .call(ROOT, pty.slave, Operation::Chown(ANN.user))
        .unwrap();
    assert!(daemon.open(ANN, &pty.name, QUIETLY).is_ok());
}

#[test]
fn a_classic_pair_has_one_master_at_a_time() {
    let mut daemon = ptyd();
    assert_eq!(
        daemon
            .text(ANN, "")
            .unwrap()
            .lines()
            .filter(|name| name.starts_with("tty"))
            .count(),
        128
    );
    assert_eq!(daemon.open(ANN, "ttywf", QUIETLY), Err(Errno::EIO));
    let master = daemon.open(ANN, "ptywf", QUIETLY).unwrap();
    assert_eq!(daemon.open(ROOT, "ptywf", QUIETLY), Err(Errno::EIO));
    let slave = daemon.open(ANN, "ttywf", QUIETLY).unwrap();
    assert_eq!(
        daemon.call(ANN, slave, Operation::Path).unwrap().data,
        b"/scheme/pty/ttywf"
    );
    daemon.change(slave, Termios::make_raw);
    daemon.close(master);

    // The old slave stays with the old pty.
    let master = daemon.open(ROOT, "ptywf", QUIETLY).unwrap();
    daemon.put(master, "secret\n");
    assert_eq!(daemon.attributes(master), Termios::default());
    assert_eq!(
        (daemon.take(slave), daemon.write(ANN, slave, b"x")),
        (Ok("".into()), Err(Errno::EIO))
    );
    assert_eq!(daemon.open(ANN, "ttywf", QUIETLY), Err(Errno::EACCES));
}

#[test]
fn the_master_reads_what_a_closed_slave_left_and_then_the_end() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    daemon.put(pty.slave, "bye\n");
    daemon.close(pty.slave);
    assert_eq!(
        [(); 2].map(|()| daemon.take(pty.master).unwrap()),
        ["bye\r\n", ""]
    );
    assert_eq!(daemon.write(ANN, pty.master, b"x"), Err(Errno::EIO));
    daemon.open(ANN, &pty.name, QUIETLY).unwrap();
    assert_eq!(daemon.take(pty.master), Err(Errno::EAGAIN));
}

#[test]
fn closing_the_master_hangs_up_and_ends_a_timed_read_with_its_timer() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    daemon
        .command(ANN, pty.slave, Command::Acquire { steal: false })
        .unwrap();
    daemon.change(pty.slave, |t| {
        t.make_raw();
        t.set(Control::Min, 0);
        t.set(Control::Time, 255);
    });
    let read = daemon.start_read(ANN, pty.slave);
    daemon.close(pty.master);
    assert_eq!(daemon.outcome(read), Some(Ok("".into())));
    assert_eq!(
        daemon.world.take_signals(),
        [to_group(3, Signal::Hangup), to_group(3, Signal::Continue)]
    );
    assert_eq!(daemon.poll(ANN, pty.slave), Ready::all());
    daemon.wait(2000);
    assert_eq!(daemon.next_deadline(), None);
}

#[test]
fn waiting_readers_are_served_in_order_and_can_be_cancelled() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    let reads = [(); 3].map(|()| daemon.start_read(ANN, pty.slave));
    daemon.cancel(reads[1]);
    daemon.put(pty.master, "a\nb\n");
    daemon.cancel(reads[0]);
    let expected = [Ok("a\n".into()), Err(Errno::EINTR), Ok("b\n".into())];
    assert_eq!(reads.map(|read| daemon.outcome(read).unwrap()), expected);
}

#[test]
fn an_interrupted_write_tells_how_much_was_taken() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    let write = daemon.start(
        ANN,
        Request::On(
            pty.slave,
            Operation::Write(vec![b'x'; 100_000], OpenFlags::empty()),
        ),
    );
    assert_eq!(daemon.read(ANN, pty.master, 10).unwrap().len(), 10);
    daemon.cancel(write);
    assert_eq!(daemon.reply(write).unwrap().unwrap().value, 65_546);
    assert_eq!(daemon.take(pty.master).unwrap().len(), 65_536);
}

#[test]
fn a_killed_readers_call_takes_no_input() {
    let mut daemon = redox();
    let pty = Pty::open(&mut daemon, ANN);
    let child = daemon.world.spawn(10, ANN, 3);
    daemon.start_read(child, pty.slave);
    daemon.exit(child.pid);
    daemon.put(pty.master, "kept\n");
    assert_eq!(daemon.take(pty.slave).unwrap(), "kept\n");
}

#[test]
fn an_event_comes_on_becoming_ready_and_again_after_a_partial_read() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    daemon
        .call(ANN, pty.slave, Operation::Subscribe(Ready::READ))
        .unwrap();
    let mut events_after = |action: &dyn Fn(&mut Ptyd)| {
        action(&mut daemon);
        std::mem::take(&mut daemon.events)
    };
    let readable = [(pty.slave, Ready::READ)];
    assert_eq!(events_after(&|daemon| daemon.put(pty.master, "a")), []);
    assert_eq!(
        events_after(&|daemon| daemon.put(pty.master, "\n")),
        readable
    );
    assert_eq!(events_after(&|daemon| daemon.put(pty.master, "b\n")), []);
    assert_eq!(
        events_after(&|daemon| drop(daemon.take(pty.slave))),
        readable
    );
    assert_eq!(events_after(&|daemon| drop(daemon.take(pty.slave))), []);
    assert_eq!(events_after(&|daemon| daemon.close(pty.master)), readable);
}

#[test]
fn the_first_protocol_is_a_dup_and_one_read_or_write() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    let size = Handle(
        daemon
            .call(ANN, pty.master, Operation::Dup("winsize".into()))
            .unwrap()
            .value,
    );
    assert_eq!(daemon.write(ANN, size, &[24, 0, 80, 0]), Ok(4));
    assert_eq!(daemon.read(ANN, size, 4).unwrap(), [24, 0, 80, 0]);
    assert_eq!(
        daemon.query(ANN, pty.slave, Verb::WindowSize).unwrap(),
        [24, 0, 80, 0, 0, 0, 0, 0]
    );
    assert_eq!(daemon.write(ANN, size, &[1, 2, 3]), Err(Errno::EINVAL));
    assert_eq!(
        daemon.call(ANN, pty.master, Operation::Dup("nonsense".into())),
        Err(Errno::EINVAL)
    );
}

#[test]
fn a_new_window_size_signals_the_foreground_once() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    daemon
        .command(ANN, pty.slave, Command::Acquire { steal: false })
        .unwrap();
    let size = WindowSize {
        rows: 1,
        columns: 2,
        width: 3,
        height: 4,
    };
    daemon.order(pty.master, Command::SetWindowSize(size));
    daemon.order(pty.master, Command::SetWindowSize(size));
    assert_eq!(
        daemon.world.take_signals(),
        [to_group(3, Signal::WindowChange)]
    );
    assert_eq!(
        daemon.query(ANN, pty.slave, Verb::WindowSize).unwrap(),
        size.to_bytes()
    );
}

#[test]
fn setting_attributes_discards_input_only_when_asked() {
    for (when, left) in [(When::Now, 2), (When::Drain, 2), (When::Flush, 0)] {
        let mut daemon = ptyd();
        let pty = Pty::open(&mut daemon, ANN);
        daemon.put(pty.master, "a\nb");
        daemon.order(pty.slave, Command::SetAttributes(Termios::default(), when));
        assert_eq!(
            daemon.number(ANN, pty.slave, Verb::InputCount),
            Ok(left),
            "{when:?}"
        );
    }
}

#[test]
fn a_master_that_never_reads_can_still_feed_its_slave() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    daemon.change(pty.slave, |t| t.local -= LocalFlags::ICANON);
    let write = daemon.start(
        ANN,
        Request::On(
            pty.master,
            Operation::Write(vec![1; 60_000], OpenFlags::empty()),
        ),
    );
    daemon.wait(999);
    assert_eq!(
        (daemon.reply(write), daemon.poll(ANN, pty.master)),
        (None, Ready::READ)
    );
    daemon.wait(1);
    assert_eq!(daemon.reply(write).unwrap().unwrap().value, 60_000);
    assert!(
        !daemon
            .text(ANN, "status")
            .unwrap()
            .contains("dropped_echo 0")
    );
}

#[test]
fn a_hangup_event_goes_only_to_a_client_that_asks_for_it() {
    for wanted in [Ready::READ, Ready::READ | Ready::HANGUP] {
        let mut daemon = redox();
        let pty = Pty::open(&mut daemon, ANN);
        daemon
            .call(ANN, pty.slave, Operation::Subscribe(wanted))
            .unwrap();
        daemon.close(pty.master);
        assert_eq!(daemon.events, [(pty.slave, wanted)]);
    }
}
