//! What outlives the daemon, and what a restart may cost.

use std::collections::BTreeSet;

use libtermios::control::{Command, Verb};
use libtermios::process::{Group, Signal};
use libtermios::{Control, WindowSize};
use tty_line::{Down, Up};
use tty_runtime::message::{Operation, Request};
use tty_runtime::sim::Sim;
use tty_runtime::store::Table;
use tty_runtime::{Caller, Context, Errno, OpenFlags, Opened, Ready};
use tty_terminal::{File, Id, Options, Scheme, Terminal, TerminalDaemon, Terminals};

use crate::support::*;

#[test]
fn a_login_is_as_it_was() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    let job = daemon.world.spawn(10, ANN, 10);
    daemon.command(ANN, pty.slave, ACQUIRE).unwrap();
    daemon.change(pty.slave, |termios| termios.set(Control::Interrupt, 1));
    let size = WindowSize::from_bytes(&[9, 0, 33, 0]).unwrap();
    daemon.order(pty.master, Command::SetWindowSize(size));
    let foreground = Command::SetForeground(Group(10));
    daemon.command(ANN, pty.slave, foreground).unwrap();
    daemon
        .call(ANN, pty.slave, Operation::Chmod(0o620))
        .unwrap();
    daemon.put(pty.master, "half a lime");
    let read = daemon.start_read(job, pty.slave);
    assert_eq!(daemon.poll(ANN, pty.slave), Ready::WRITE);
    daemon.world.take_signals();

    daemon.kill();

    assert_eq!(daemon.world.take_signals(), []);
    let window = daemon.query(ANN, pty.slave, Verb::WindowSize).unwrap();
    assert_eq!(window, size.to_bytes());
    let stat = daemon.call(ANN, pty.slave, Operation::Stat).unwrap().stat();
    assert_eq!(
        stat.map(|stat| (stat.mode, stat.owner)),
        Some((0o620, ANN.user))
    );
    assert!(daemon.open(job, "self", BOTH).is_ok());

    daemon.put(pty.master, "\x7f\x7fne\r");
    assert_eq!(daemon.outcome(read), Some(Ok("half a line\n".into())));
    let echo = daemon.take(pty.master).unwrap();
    assert_eq!(echo, "half a lime\x08 \x08\x08 \x08ne\r\n");
    daemon.events.clear();
    daemon.put(pty.master, "more\r");
    assert_eq!(daemon.events, [(pty.slave, Ready::READ)]);
    daemon.put(pty.master, "\x01");
    assert_eq!(
        daemon.world.take_signals(),
        [to_group(10, Signal::Interrupt)]
    );
    assert!(
        daemon
            .text(ANN, "status")
            .unwrap()
            .contains("\nrestarts 1\n")
    );
}

#[test]
fn a_signal_is_never_lost_and_comes_twice_only_if_that_is_counted() {
    let mut outcomes = BTreeSet::new();
    for steps in 0..20 {
        let mut daemon = ptyd();
        let pty = Pty::open(&mut daemon, ANN);
        daemon.command(ANN, pty.slave, ACQUIRE).unwrap();
        daemon.kill_after(steps);
        daemon.put(pty.master, "\x03");
        // A later death must not count the same signal again.
        daemon.kill();
        let status = daemon.text(ANN, "status").unwrap();
        let in_doubt = (0..3).find(|n| status.contains(&format!("signals_in_doubt {n}\n")));
        outcomes.insert((daemon.world.take_signals().len(), in_doubt.unwrap()));
    }
    assert_eq!(outcomes, [(1, 0), (1, 1), (2, 1)].into());
}

#[test]
fn a_leader_that_exits_while_there_is_no_daemon_still_ends_its_login() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    daemon.world.spawn(10, ANN, ANN.pid.0);
    daemon.command(ANN, pty.slave, ACQUIRE).unwrap();
    daemon.kill_after(0);
    daemon.exit(ANN.pid);
    assert_eq!(daemon.restarts(), 1);
    assert!(
        daemon
            .text(ROOT, "status")
            .unwrap()
            .contains("\nsessions 0\n")
    );
}

#[test]
fn names_and_limits_count_the_restored_ptys() {
    let mut daemon = ptyd();
    daemon.open(ANN, "ptyp3", QUIETLY).unwrap();
    while daemon.open(ANN, "ptmx", QUIETLY).is_ok() {}
    daemon.kill();
    assert_eq!(daemon.open(ANN, "ptmx", QUIETLY), Err(Errno::ENOSPC));
    assert_eq!(daemon.open(ROOT, "ptyp3", QUIETLY), Err(Errno::EIO));
    assert!(daemon.open(ANN, "ttyp3", QUIETLY).is_ok());
    assert!(
        daemon
            .text(ANN, "status")
            .unwrap()
            .contains("\nrefused_ptys 2\n")
    );
}

#[test]
fn the_last_close_is_that_of_the_last_open_which_was_not_hung_up() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    let open = |daemon: &mut Ptyd| daemon.open(ROOT, "0", QUIETLY).unwrap();
    let revoker = open(&mut daemon);
    daemon.command(ROOT, revoker, Command::Revoke).unwrap();
    let saved_len = |daemon: &mut Ptyd| daemon.saved_records().first_entry().unwrap().get().len();
    let with_one_open = saved_len(&mut daemon);
    let others = [(); 50].map(|()| open(&mut daemon));
    assert_eq!(saved_len(&mut daemon), with_one_open);

    daemon.kill();

    daemon.close(revoker);
    for other in others {
        assert_eq!(daemon.take(pty.master), Err(Errno::EAGAIN));
        daemon.close(other);
    }
    assert_eq!(daemon.take(pty.master), Ok(String::new()));
}

#[test]
fn a_slave_whose_only_handle_is_lost_counts_as_closed() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    let handles = Table(240);
    let key = handles.key(pty.slave.0 as u64);
    daemon.saved_records().get_mut(&key).unwrap()[0] ^= 1;
    daemon.kill();
    assert_eq!(daemon.take(pty.master), Ok(String::new()));
}

#[test]
fn stock_getty_still_gets_its_status_byte() {
    let mut daemon = redox();
    daemon.world.programs.insert(ROOT.pid, "getty");
    let pty = Pty::open(&mut daemon, ROOT);
    daemon.kill();
    daemon.put(pty.slave, "x");
    assert_eq!(daemon.take(pty.master).unwrap(), "\0x");
}

/// Ptys, of which the first kills every daemon that restores it.
#[derive(Default)]
struct Poisoned(ptyd::Ptys);

type Master = <ptyd::Ptys as Scheme>::Device;

impl Scheme for Poisoned {
    const NAME: &'static str = "pty";
    const PEER: Option<&'static str> = None;
    type Device = Master;

    fn open(
        &mut self,
        terminals: &mut Terminals<Master>,
        cx: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        self.0.open(terminals, cx, caller, path, flags)
    }

    fn restored(&mut self, id: Id, terminal: &Terminal<Master>) {
        assert_ne!(id, Id(0));
        self.0.restored(id, terminal);
    }

    fn far_side_closed(&mut self, terminals: &mut Terminals<Master>, cx: &mut Context, id: Id) {
        self.0.far_side_closed(terminals, cx, id);
    }

    fn release(&mut self, terminal: &Terminal<Master>) -> bool {
        self.0.release(terminal)
    }
}

#[test]
fn a_terminal_that_kills_the_new_daemon_too_is_hung_up_alone() {
    let make = || TerminalDaemon::new(Poisoned::default(), Options::default());
    let mut daemon = Sim::supervised("pty", make, world());
    daemon.survive_panics();
    let [doomed, other] = [(ANN, "p0"), (ROOT, "p1")].map(|(owner, unit)| {
        ["pty", "tty"].map(|side| daemon.open(owner, &format!("{side}{unit}"), BOTH).unwrap())
    });
    let reads = [
        daemon.start_read(ANN, doomed[1]),
        daemon.start_read(ROOT, other[1]),
    ];

    daemon.kill();

    assert_eq!(daemon.restarts(), 3);
    let signals = daemon.world.take_signals();
    assert!(
        signals.contains(&to_group(ANN.pid.0, Signal::Hangup)),
        "{signals:?}"
    );
    assert!(!signals.contains(&to_group(ROOT.pid.0, Signal::Hangup)));
    assert_eq!(daemon.outcome(reads[0]), Some(Ok(String::new())));
    assert_eq!(daemon.take(doomed[0]), Ok(String::new()));
    assert_eq!(daemon.write(ANN, doomed[1], b"x"), Err(Errno::EIO));
    daemon.put(other[0], "fine\r");
    assert_eq!(daemon.outcome(reads[1]), Some(Ok("fine\n".into())));
    assert!(
        daemon
            .text(ANN, "status")
            .unwrap()
            .ends_with("lost_handles 2\n")
    );
}

#[test]
fn damage_to_any_record_leaves_the_other_pty_and_leaks_nothing() {
    let prepare = || {
        let mut daemon = redox();
        let ptys = [ANN, ROOT].map(|owner| Pty::open(&mut daemon, owner));
        ptys.iter()
            .for_each(|pty| daemon.put(pty.master, "typed\r"));
        (daemon, ptys)
    };
    let keys: Vec<_> = prepare().0.saved_records().into_keys().collect();
    let mut losses = 0;
    for key in keys {
        let (mut daemon, ptys) = prepare();
        daemon.saved_records().get_mut(&key).unwrap()[0] ^= 0x40;
        daemon.kill();
        let lines = ptys.each_ref().map(|pty| daemon.take(pty.slave).unwrap());
        assert!(
            lines
                .iter()
                .all(|line| line.is_empty() || line == "typed\n")
        );
        assert!(lines.contains(&"typed\n".into()), "{key:x?} cost both");
        losses += usize::from(lines.contains(&String::new()));
        for pty in ptys {
            daemon.close(pty.slave);
            daemon.close(pty.master);
        }
        assert!(
            daemon
                .text(ROOT, "status")
                .unwrap()
                .starts_with("terminals 0\n")
        );
    }
    assert_eq!(losses, 6, "each pty's own record, and its two handles'");
}

/// A line whose driver can resume, with the positions that the driver has committed.
fn resumable_line() -> (Ttyd, Driver, tty_runtime::Handle, Up<'static>) {
    let mut daemon = ttyd();
    let driver = Driver::attach(&mut daemon, "tty00");
    driver.send(&mut daemon, Up::Resumable);
    let line = daemon.open(ROOT, "tty00", BOTH).unwrap();
    daemon.change(line, |termios| termios.make_raw());
    let read = daemon.read(ROOT, driver.0, 999).unwrap().len() as u64;
    // Attach, Modem and Resumable.
    let written = 12 + 7 + 3;
    (daemon, driver, line, Up::Resume { written, read })
}

fn reconnect(daemon: &mut Ttyd, old: Driver) -> Driver {
    daemon.close(old.0);
    Driver(daemon.open(ROOT, "line/tty00", BOTH).unwrap())
}

#[test]
fn a_restarted_driver_gets_what_it_lost_and_what_it_repeats_is_dropped() {
    let (mut daemon, driver, line, resume) = resumable_line();
    daemon.put(line, "out");
    assert_eq!(driver.receive(&mut daemon).0, b"out");
    driver.send(&mut daemon, Up::Data(b"in"));

    let driver = reconnect(&mut daemon, driver);
    daemon.put(line, "put");
    assert_eq!(daemon.read(ROOT, driver.0, 99), Err(Errno::EAGAIN));
    daemon.kill();
    driver.send(&mut daemon, resume);
    driver.send(&mut daemon, Up::Data(b"in"));
    driver.send(&mut daemon, Up::Data(b"put"));

    assert_eq!(driver.transmit(&mut daemon), "output");
    assert_eq!(daemon.take(line).unwrap(), "input");
    assert!(
        daemon
            .text(ROOT, "status")
            .unwrap()
            .contains("tty00.lost_output 0\n")
    );
}

#[test]
fn a_resume_from_where_the_line_never_was_is_refused_and_a_new_driver_may_follow() {
    for (written, read) in [(9999, 0), (0, 9999)] {
        let (mut daemon, driver, line, _) = resumable_line();
        let driver = reconnect(&mut daemon, driver);
        let mut frame = Vec::new();
        Up::Resume { written, read }.encode(&mut frame);
        assert_eq!(daemon.write(ROOT, driver.0, &frame), Err(Errno::EPROTO));
        daemon.close(driver.0);
        let driver = Driver::attach(&mut daemon, "tty00");
        daemon.put(line, "anew");
        let (data, orders) = driver.receive(&mut daemon);
        assert_eq!(data, b"anew");
        assert!(matches!(orders[0], Down::Settings(_)));
    }
}

#[test]
fn a_driver_that_does_not_come_back_holds_up_a_drain_for_ten_seconds() {
    let (mut daemon, driver, line, _) = resumable_line();
    daemon.put(line, "held");
    driver.receive(&mut daemon);
    daemon.close(driver.0);
    let (verb, payload) = Command::Drain.encode();
    let drain = daemon.start(
        ROOT,
        Request::On(line, Operation::Command(verb as u64, payload)),
    );
    daemon.wait(9999);
    assert_eq!(daemon.reply(drain), None);
    daemon.wait(1);
    assert!(daemon.reply(drain).is_some());
    assert!(
        daemon
            .text(ROOT, "status")
            .unwrap()
            .contains("tty00.lost_output 4\n")
    );
}
