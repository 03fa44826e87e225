//! Closing one side of a pty, and hanging up.

use std::time::Duration;

use super::prelude::*;

fn sides(pty: Pty) -> (Fd, Fd) {
    (pty.master, pty.slave)
}

/// Closes `closed` while a child is blocked in `call`, and waits for the child.
#[track_caller]
fn close_during(closed: Fd, call: impl FnOnce()) {
    let child = job::spawn(|| {
        closed.close_in_child();
        call();
    });
    child.blocks();
    drop(closed);
    child.join();
}

/// Checks that a read ends for good. Linux tells a read that it wakes with EIO instead of zero.
#[track_caller]
fn read_ends(slave: &Fd) {
    match (slave.read(10), Target::current()) {
        (Err(sys::Errno(EIO)), Target::Linux) => {}
        (result, _) => assert_eq!(result, Ok(Vec::new())),
    }
    slave.reads(10, "");
}

/// Starts a session on the pty, whose leader does not hold the master, and then runs `body` in it.
fn session_on(pty: &Pty, body: impl FnOnce(&Fd)) -> job::Child {
    let ready = Gate::new();
    let leader = job::leader(|| {
        pty.master.close_in_child();
        let terminal = sys::open(&pty.name, O_RDWR).unwrap();
        terminal.give_to(sys::group());
        ready.open();
        body(&terminal);
    });
    ready.pass();
    leader
}

pub const CASES: &[Case] = &[
    bare("the_master_reads_the_data_and_then_the_end", || {
        let (master, slave) = sides(Pty::new());
        slave.put("last\n");
        drop(slave);
        master.gives("last\r\n");
        master.is_at_end();
        master.is_at_end();
    }),
    bare("the_last_slave_close_wakes_a_master_read", || {
        let (master, slave) = sides(Pty::new());
        close_during(slave, || master.is_at_end());
    }),
    bare("the_last_slave_close_wakes_a_master_poll", || {
        let (master, slave) = sides(Pty::new());
        close_during(slave, || {
            assert_ne!(master.wait_for(POLLIN), 0);
        });
    }),
    bare("only_the_last_slave_close_counts", || {
        let pty = Pty::new();
        let reopened = pty::open(&pty.name);
        let copy = reopened.duplicate();
        drop((pty.slave, reopened));
        pty.master.is_silent();
        drop(copy);
        pty.master.is_at_end();
    }),
    bare("a_master_write_without_a_slave_is_eio", || {
        let (master, slave) = sides(Pty::new());
        drop(slave);
        master.is_at_end();
        fails(master.write("a"), EIO);
    })
    .differs("Master write after the last slave closed"),
    bare("the_slave_can_be_reopened_as_it_was_left", || {
        let pty = Pty::new();
        pty.clear(&[ECHO]);
        drop(pty.slave);
        pty.master.is_at_end();
        let slave = pty::open(&pty.name);
        pty.master.put("a\n");
        slave.reads(10, "a\n");
        pty.master.is_silent();
    }),
    bare(
        "a_slave_without_a_master_reads_zero_and_cannot_write",
        || {
            let (master, slave) = sides(Pty::new());
            drop(master);
            slave.reads(10, "");
            fails(slave.write("a"), EIO);
        },
    ),
    bare("only_the_last_master_close_counts", || {
        let (master, slave) = sides(Pty::new());
        let copy = master.duplicate();
        drop(master);
        slave.put("a");
        copy.gives("a");
    }),
    bare("a_slave_without_a_master_cannot_be_opened", || {
        let pty = Pty::new();
        drop(pty.master);
        pty.slave.reads(1, "");
        assert!(sys::open(&pty.name, O_RDWR | O_NOCTTY).is_err());
    }),
    bare("the_masters_close_wakes_a_read", || {
        let (master, slave) = sides(Pty::new());
        close_during(master, || read_ends(&slave));
    }),
    bare("the_masters_close_ends_a_timed_read_once", || {
        let pty = Pty::new();
        pty.min_time(0, 4);
        let (master, slave) = sides(pty);
        let reader = job::spawn(|| {
            master.close_in_child();
            read_ends(&slave);
            // A timer that was left running would now answer a call that it has no part in.
            let next = Pty::new();
            let typist = job::spawn(|| {
                sleep(Duration::from_millis(500));
                next.types("a\n");
            });
            next.reads("a\n");
            typist.join();
        });
        sleep(QUIET_PERIOD * 2);
        drop(master);
        reader.join();
    }),
    bare("the_masters_close_wakes_a_write", || {
        let (master, slave) = sides(Pty::new());
        close_during(master, || {
            let first = slave.write(vec![b'a'; FLOOD]);
            assert_ne!(first, Ok(FLOOD));
            fails(slave.write("a"), EIO);
        });
    }),
    bare("the_masters_close_wakes_a_poll", || {
        let (master, slave) = sides(Pty::new());
        close_during(master, || slave.awaits(POLLIN));
    }),
    bare("a_hung_up_slave_polls_readable_and_writable", || {
        let (master, slave) = sides(Pty::new());
        drop(master);
        slave.awaits(POLLIN);
        let events = slave.poll(POLLIN | POLLOUT, QUIET_PERIOD);
        assert_eq!(events & !libc::POLLHUP, POLLIN | POLLOUT);
    })
    .differs("`poll` on a hung-up terminal"),
    bare("the_masters_close_hangs_up_the_leader", || {
        let pty = Pty::new();
        let leader = session_on(&pty, |_| job::idle());
        drop(pty.master);
        leader.dies_of(SIGHUP);
    }),
    bare("a_hangup_wakes_a_stopped_leader", || {
        let pty = Pty::new();
        let leader = session_on(&pty, |_| job::idle());
        leader.signal(libc::SIGSTOP);
        leader.stops_by(libc::SIGSTOP);
        drop(pty.master);
        leader.dies_of(SIGHUP);
    }),
    bare("the_death_of_the_masters_holder_hangs_up", || {
        let pty = Pty::new();
        let leader = session_on(&pty, |_| job::idle());
        let holder = job::spawn(job::idle);
        drop(pty.master);
        leader.blocks();
        holder.signal(libc::SIGKILL);
        leader.dies_of(SIGHUP);
    }),
    bare("a_hangup_reaches_the_foreground_group_at_once", || {
        let (pty, ready, done) = (Pty::new(), Gate::new(), Gate::new());
        session_on(&pty, |terminal| {
            let child = job::foreground(terminal, job::idle);
            sys::ignore(SIGHUP);
            ready.open();
            child.dies_of(SIGHUP);
            done.open();
        });
        ready.pass();
        drop(pty.master);
        done.pass();
    })
    .differs("Hangup"),
    session("output_speed_zero_hangs_nothing_up", |pty| {
        // Stock relibc cannot set a speed, so clear the field that holds it.
        let speed = libc::B38400 | libc::B4000000;
        pty.slave.change(|t| t.c_cflag &= !speed);
        pty.types("a\n").reads("a\n").shows("a\r\n");
    }),
];
