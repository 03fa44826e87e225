//! No request keeps the daemon from its other clients for long.

use libtermios::Termios;
use libtermios::control::Command;
use libtermios::process::Group;
use tty_runtime::message::{Operation, Request};
use tty_runtime::{MAX_BYTES_PER_TURN, MAX_LOOKUPS_PER_TURN, OpenFlags};

use crate::support::*;

#[test]
fn a_flood_of_discard_keys_reprints_the_line_only_a_few_times() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    daemon.put(pty.master, &"x".repeat(60_000));
    daemon.put(pty.master, &"\x0f".repeat(4000));
    // Every other key asks for a reprint.
    assert!(
        daemon
            .text(ROOT, "status")
            .unwrap()
            .contains("dropped_echo 1998\n")
    );
}

#[test]
fn a_huge_write_that_takes_no_room_is_done_in_turns() {
    const SIZE: usize = 4 << 20;
    let mut daemon = ptyd();
    let [pty, other] = [(); 2].map(|()| Pty::open(&mut daemon, ANN));
    let starts = Operation::Write(vec![0x11; SIZE], OpenFlags::NONBLOCK);
    let write = daemon.start(ANN, Request::On(pty.master, starts));
    let mut turns = 0;
    while daemon.answered().next().is_none() {
        daemon.put(other.master, "k");
        assert_eq!(daemon.take(other.master).unwrap(), "k");
        daemon.turn();
        turns += 1;
    }
    assert_eq!(daemon.reply(write).unwrap().unwrap().value, SIZE);
    assert!(turns >= SIZE / (2 * MAX_BYTES_PER_TURN), "{turns}");
}

#[test]
fn a_write_to_many_waiting_readers_is_done_in_turns() {
    const READ: usize = 1 << 16;
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    daemon.change(pty.slave, Termios::make_raw);
    for _ in 0..100 {
        let read = Operation::Read(READ, OpenFlags::empty());
        daemon.start(ANN, Request::On(pty.master, read));
    }
    let write = Operation::Write(vec![b'x'; 100 * READ], OpenFlags::empty());
    daemon.start(ANN, Request::On(pty.slave, write));
    assert!(daemon.answered().count() <= MAX_BYTES_PER_TURN / READ);
    daemon.wait(0);
    assert_eq!(daemon.answered().count(), 101);
}

#[test]
fn many_waiting_readers_cost_one_read_of_the_process_table() {
    for mut daemon in [ptyd(), redox()] {
        let pty = Pty::open(&mut daemon, ANN);
        daemon.command(ANN, pty.slave, ACQUIRE).unwrap();
        for pid in 10..500 {
            let reader = daemon.world.spawn(pid, ANN, ANN.pid.0);
            daemon.start_read(reader, pty.slave);
        }
        daemon.world.spawn(500, ANN, 500);
        let cost = |daemon: &Ptyd| (daemon.world.table_reads.take(), daemon.world.lookups.take());
        cost(&daemon);
        daemon
            .command(ANN, pty.slave, Command::SetForeground(Group(500)))
            .unwrap();
        let (tables, lookups) = cost(&daemon);
        assert!(
            tables <= 1 && lookups <= MAX_LOOKUPS_PER_TURN,
            "{tables} {lookups}"
        );
        daemon.put(pty.master, "line\n");
        let (tables, lookups) = cost(&daemon);
        assert!(
            tables <= 1 && lookups <= MAX_LOOKUPS_PER_TURN,
            "{tables} {lookups}"
        );
    }
}
