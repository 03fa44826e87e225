//! One user cannot use up what the others need, and nothing stays allocated.

use allocation_counter::measure;
use libtermios::Termios;
use ptyd::{MAX_PTYS, PTYS_PER_USER};
use tty_runtime::{Errno, HANDLES_PER_USER, PARKED_PER_USER};

use crate::support::*;

/// How often `attempt` succeeds, and how it then fails.
fn exhaust<T>(mut attempt: impl FnMut() -> Result<T, Errno>) -> (usize, Errno) {
    (0..10_000)
        .find_map(|count| Some((count, attempt().err()?)))
        .expect("there is a limit")
}

#[test]
fn ptys_are_limited_by_user_and_some_are_kept_for_root() {
    let mut daemon = ptyd();
    assert_eq!(
        exhaust(|| daemon.open(ANN, "ptmx", QUIETLY)),
        (PTYS_PER_USER, Errno::ENOSPC)
    );
    let others = (2000..2020).map(|uid| {
        let user = daemon.world.spawn_leader(uid, 1, uid);
        exhaust(|| daemon.open(user, "ptmx", QUIETLY)).0
    });
    assert_eq!(others.sum::<usize>(), MAX_PTYS - 2 * PTYS_PER_USER);
    assert_eq!(
        exhaust(|| daemon.open(ROOT, "ptmx", QUIETLY)),
        (PTYS_PER_USER, Errno::ENOSPC)
    );
}

#[test]
fn handles_and_waiting_calls_are_limited_by_user() {
    let mut daemon = ptyd();
    let pty = Pty::open(&mut daemon, ANN);
    assert_eq!(
        exhaust(|| daemon.open(ANN, &pty.name, QUIETLY)),
        (HANDLES_PER_USER - 2, Errno::EMFILE)
    );
    let parked = exhaust(|| {
        let read = daemon.start_read(ANN, pty.slave);
        daemon.reply(read).transpose()
    });
    assert_eq!(parked, (PARKED_PER_USER, Errno::EAGAIN));

    let bob = daemon.world.spawn_leader(20, 1, 1001);
    let pty = Pty::open(&mut daemon, bob);
    let read = daemon.start_read(bob, pty.slave);
    daemon.put(pty.master, "fine\n");
    assert_eq!(daemon.outcome(read), Some(Ok("fine\n".into())));
}

#[test]
fn opening_and_closing_leaves_nothing() {
    let mut daemon = ptyd();
    let mut cycle = || {
        let pty = Pty::open(&mut daemon, ANN);
        daemon.change(pty.slave, Termios::make_raw);
        daemon.put(pty.master, "in");
        daemon.put(pty.slave, "out");
        daemon.close(pty.master);
        daemon.close(pty.slave);
    };
    cycle();
    assert_eq!(measure(|| (0..500).for_each(|_| cycle())).bytes_current, 0);
}

#[test]
fn a_pty_takes_4_kib_when_idle_and_256_kib_when_full() {
    let mut daemon = ptyd();
    let (keys, text) = (vec![1; 100_000], vec![b'\n'; 100_000]);
    // The tables grow once, for all the ptys to come.
    let first = Pty::open(&mut daemon, ANN);
    daemon.close(first.master);
    daemon.close(first.slave);
    let mut pty = first;
    let fresh = measure(|| pty = Pty::open(&mut daemon, ANN)).bytes_current;
    let stored = daemon.saved_size();
    let filled = measure(|| {
        daemon.write(ANN, pty.slave, &text).unwrap();
        let taken = daemon.write(ANN, pty.master, &keys).unwrap();
        daemon.wait(1000);
        daemon.write(ANN, pty.master, &keys[taken..]).unwrap();
    });
    let stored = (daemon.saved_size() - stored) as i64;
    let emptied = measure(|| {
        daemon.put(pty.master, "\x03");
        daemon.wait(3000);
    });
    let full = fresh + filled.bytes_current;
    assert!(
        (190 << 10..=256 << 10).contains(&(full + stored)),
        "{full} {stored}"
    );
    assert!(
        fresh.max(full + emptied.bytes_current) <= 4 << 10,
        "{fresh} {emptied:?}"
    );
    assert_eq!(daemon.next_deadline(), None);
}

#[test]
fn the_store_gives_back_what_a_burst_took() {
    let mut daemon = ptyd();
    let ptys: Vec<_> = (0..100).map(|_| Pty::open(&mut daemon, ANN)).collect();
    let idle = daemon.saved_size();
    for pty in &ptys {
        daemon.write(ANN, pty.slave, &[b'x'; 60_000]).unwrap();
    }
    assert!(daemon.saved_size() - idle > 100 * 60_000);
    for pty in &ptys {
        assert_eq!(daemon.take(pty.master).unwrap().len(), 60_000);
    }
    daemon.wait(3000);
    // It keeps a few queues for reuse, and the larger record that each busy pty needed.
    assert!(daemon.saved_size() - idle < 3 * 60_000 + 100 * 512);
}
