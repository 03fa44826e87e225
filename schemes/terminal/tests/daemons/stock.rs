//! What stock Redox programs get, which never say that they want a terminal.

use std::cell::RefCell;

use libtermios::Baud;
use libtermios::control::{Command, ModemLines, Verb, When};
use libtermios::process::{Group, Signal, Target};
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Caller, Errno, Handle, OpenFlags, Pid};

use crate::support::*;

/// A stock getty in root's session, its login, and under that a user's shell in a group of its own.
fn login(daemon: &mut Ptyd, pid: u32, uid: u32) -> (Pty, Caller) {
    let getty = daemon.world.spawn(pid, ROOT, 2);
    daemon.world.programs.insert(getty.pid, "getty");
    let pty = Pty::open_with(daemon, getty, BOTH | OpenFlags::NONBLOCK);
    let login = daemon.world.spawn(pid + 100, getty, 2);
    daemon.query(login, pty.slave, Verb::Termios).unwrap();
    let shell = daemon.world.spawn(pid + 1, login, pid + 1);
    let shell = become_user(&mut daemon.world, shell, uid);
    // It opens /dev/tty before it touches what it has inherited.
    daemon.open(shell, &pty.name, BOTH).unwrap();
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
fn logins_that_share_a_session_keep_apart() {
    let mut daemon = redox();
    let [(first, ann), (second, bob)] =
        [(10, 1000), (20, 1001)].map(|(pid, uid)| login(&mut daemon, pid, uid));
    daemon.put(first.master, "\x03");
    assert_eq!(
        daemon.world.take_signals(),
        [to_group(11, Signal::Interrupt)]
    );
    assert!(daemon.open(ann, &first.name, BOTH).is_ok());
    assert_eq!(daemon.open(ann, &second.name, BOTH), Err(Errno::EACCES));
    let own = daemon.open(bob, "self", BOTH).unwrap();
    assert_eq!(
        daemon.call(bob, own, Operation::Path).unwrap().data,
        b"/scheme/pty/1"
    );

    // The session has Bob's group and the daemons', in which only her own login is Ann's.
    for (group, reached) in [
        (21, vec![]),
        (2, vec![(Target::Process(Pid(110)), Signal::Interrupt)]),
    ] {
        let _ = daemon.command(ann, first.slave, Command::SetStockForeground(Group(group)));
        daemon.put(first.master, "\x03");
        assert_eq!(daemon.world.take_signals(), reached);
    }
    // To join her group is not to join her login.
    let spy = daemon.world.spawn(22, bob, 11);
    daemon.exit(bob.pid);
    assert_eq!(daemon.open(spy, &first.name, BOTH), Err(Errno::EACCES));
}

#[test]
fn a_key_reaches_the_members_of_a_job_whose_parent_has_exited() {
    let mut daemon = redox();
    let (pty, shell) = login(&mut daemon, 10, 1000);
    let parent = daemon.world.spawn(12, shell, 11);
    let orphan = daemon.world.spawn(13, parent, 11);
    daemon.exit(parent.pid);
    daemon.put(pty.master, "\x03");
    let both = [shell, orphan].map(|job| (Target::Process(job.pid), Signal::Interrupt));
    assert_eq!(daemon.world.take_signals(), both);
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
        [stops, ignores].map(|job| to_group(job.pid.0, Signal::BackgroundRead))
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
    daemon.world.spawn(10, ANN, 3);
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

#[test]
fn short_writes_after_an_interrupt_and_a_strangers_flood_are_left_alone() {
    let mut daemon = redox();
    let (pty, shell) = login(&mut daemon, 10, 1000);
    daemon.put(pty.master, "\x03");
    daemon.world.take_signals();
    for (writer, size) in [(shell, 10); 400].into_iter().chain([(ROOT, 3000)]) {
        let write = Operation::Write(vec![b'y'; size], OpenFlags::empty());
        assert_eq!(daemon.call(writer, pty.slave, write).unwrap().value, size);
    }
    assert_eq!(daemon.world.take_signals(), []);
}

fn new_master(daemon: &mut Ptyd, maker: Caller) -> Handle {
    let master = daemon.open(maker, "ptmx", BOTH).unwrap();
    daemon.order(master, Command::LockPty(false));
    master
}

#[test]
fn a_maker_that_starts_a_session_and_opens_the_slave_has_it() {
    for setsid_first in [false, true] {
        let mut daemon = redox();
        let maker = daemon.world.spawn(10, ANN, 3);
        if setsid_first {
            setsid(&mut daemon.world, maker);
        }
        let master = new_master(&mut daemon, maker);
        setsid(&mut daemon.world, maker);
        daemon.open(maker, "0", BOTH).unwrap();
        if setsid_first {
            // Until now it might have been in `openpty`.
            daemon.open(maker, "self", BOTH).unwrap();
        }
        daemon.close(master);
        let hangup = [Signal::Hangup, Signal::Continue].map(|signal| to_group(10, signal));
        assert_eq!(daemon.world.take_signals(), hangup);
    }
}

#[test]
fn a_leader_that_calls_openpty_is_not_hung_up_by_its_own_master() {
    let mut daemon = redox();
    let pty = Pty::open_with(&mut daemon, ANN, BOTH);
    daemon.query(ANN, pty.slave, Verb::Termios).unwrap();
    daemon.put(pty.master, "\x03");
    daemon.close(pty.master);
    assert_eq!(daemon.world.take_signals(), []);
}

#[test]
fn a_forkpty_login_reopens_its_terminal_only_once_it_has_shown_that_it_holds_it() {
    let mut daemon = redox();
    let pty = Pty::open_with(&mut daemon, ROOT, BOTH);
    let shell = daemon.world.spawn_leader(10, ROOT.pid.0, 1000);
    let pager = daemon.world.spawn(11, shell, 10);
    assert_eq!(daemon.open(pager, &pty.name, BOTH), Err(Errno::EACCES));
    daemon.query(pager, pty.slave, Verb::Termios).unwrap();
    assert!(daemon.open(pager, &pty.name, BOTH).is_ok());
    assert_eq!(daemon.number(ROOT, pty.master, Verb::Session), Ok(10));
    assert_eq!(daemon.open(ANN, &pty.name, BOTH), Err(Errno::EACCES));
}

#[test]
fn a_makers_keys_do_not_reach_a_child_that_it_could_not_signal() {
    let mut daemon = redox();
    let pty = Pty::open_with(&mut daemon, ANN, BOTH);
    daemon.world.spawn_leader(10, ANN.pid.0, 0);
    daemon.put(pty.master, "\x03");
    assert_eq!(daemon.world.take_signals(), []);
}

#[test]
fn an_assumed_login_yields_to_one_that_asks_until_it_sets_the_foreground() {
    for (sets_foreground, outcome) in [(false, Ok(())), (true, Err(Errno::EPERM))] {
        let mut daemon = redox();
        new_master(&mut daemon, ROOT);
        let opener = daemon.world.spawn_leader(10, 1, 0);
        let slave = daemon.open(opener, "0", BOTH).unwrap();
        if sets_foreground {
            daemon
                .command(opener, slave, Command::SetStockForeground(Group(10)))
                .unwrap();
        }
        assert_eq!(daemon.command(ANN, slave, ACQUIRE), outcome);
    }
}

#[test]
fn init_acquires_no_terminal_for_the_session_that_all_share() {
    let mut daemon = redox();
    new_master(&mut daemon, ROOT);
    let init = daemon.world.spawn_leader(1, 1, 0);
    daemon.open(init, "0", BOTH).unwrap();
    assert_eq!(daemon.open(init, "self", BOTH), Err(Errno::ENXIO));
}

/// Does what relibc's TIOCSCTTY does, with a helper that acts for `uid`.
fn acquire_by_helper(
    daemon: &mut Ptyd,
    leader: Caller,
    uid: u32,
    slave: Handle,
) -> Result<(), Errno> {
    let helper = daemon.world.spawn_leader(99, leader.pid.0, uid);
    let result = daemon.send_fd(helper, slave, std::io::pipe().unwrap().0.into());
    daemon.exit(helper.pid);
    daemon.wait(3000);
    result
}

#[test]
fn relibcs_helper_acquires_for_its_parent_and_never_gets_an_error() {
    let mut daemon = redox();
    let [pty, second] = [(); 2].map(|()| Pty::open(&mut daemon, ROOT));
    assert_eq!(acquire_by_helper(&mut daemon, ANN, 1000, pty.slave), Ok(()));
    assert_eq!(
        acquire_by_helper(&mut daemon, ANN, 1000, second.slave),
        Ok(())
    );
    assert_eq!(acquire_by_helper(&mut daemon, ROOT, 0, pty.slave), Ok(()));
    let sessions = [pty, second].map(|pty| daemon.number(ROOT, pty.master, Verb::Session));
    assert_eq!(sessions, [Ok(ANN.pid.0), Err(Errno::ENOTTY)]);
}

#[test]
fn a_child_cannot_force_a_terminal_on_another_users_session() {
    let mut daemon = redox();
    let pty = Pty::open(&mut daemon, ANN);
    acquire_by_helper(&mut daemon, ROOT, 1000, pty.slave).unwrap();
    assert_eq!(daemon.open(ROOT, "self", BOTH), Err(Errno::ENXIO));
}

#[test]
fn a_speed_of_zero_hangs_up_a_line_only_if_our_own_client_sends_it() {
    let (mut daemon, _, line) = open_line();
    daemon.world.like_redox = true;
    let mut termios = daemon.attributes(line);
    let speed = termios.output_speed();
    termios.set_output_speed(Baud(0));
    let dup = |daemon: &mut Ttyd| {
        let copy = daemon.call(ROOT, line, Operation::Dup("termios".into()));
        Handle(copy.unwrap().value)
    };

    // Stock relibc, by its first protocol and by its second.
    let copy = dup(&mut daemon);
    daemon.write(ROOT, copy, &termios.to_bytes()).unwrap();
    daemon.order(line, Command::SetAttributes(termios, When::Now));
    assert_eq!(daemon.attributes(line).output_speed(), speed);
    assert_ne!(
        daemon.number(ROOT, line, Verb::Modem).unwrap() & ModemLines::DTR.bits(),
        0
    );

    let probe = dup(&mut daemon);
    daemon.close(probe);
    daemon.order(line, Command::SetAttributes(termios, When::Now));
    assert_eq!(daemon.write(ROOT, line, b"x"), Err(Errno::EIO));
}

/// Keeps each thread's records for that thread's test.
struct Records;

thread_local!(static RECORDS: RefCell<Vec<(log::Level, String)>> = RefCell::default());

impl log::Log for Records {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        RECORDS.with_borrow_mut(|all| all.push((record.level(), record.args().to_string())));
    }

    fn flush(&self) {}
}

#[test]
fn guesses_are_logged_at_debug_level_but_cannot_flood_the_log() {
    log::set_logger(&Records).unwrap();
    log::set_max_level(log::LevelFilter::Debug);
    let mut daemon = redox();
    let (pty, shell) = login(&mut daemon, 10, 1000);
    let guesses = [
        "0: getty is taken to strip a status byte",
        "0: process 110 is taken to want the terminal, for its login uses it",
        "0: process 11 is taken to open it as /dev/tty",
        "0: process 11 is told that it is in the foreground",
    ];
    assert_eq!(
        RECORDS.take(),
        guesses.map(|text| (log::Level::Debug, text.into()))
    );
    for _ in 0..500 {
        daemon.open(shell, &pty.name, BOTH).unwrap();
    }
    assert!(RECORDS.take().len() <= 50);
}
