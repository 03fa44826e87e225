//! Acquiring and losing a controlling terminal.

use super::prelude::*;

#[track_caller]
fn has_no_terminal() {
    fails(sys::open(OWN_TERMINAL, O_RDWR), ENXIO);
}

/// Checks that `pty` is the caller's controlling terminal.
#[track_caller]
fn controls(pty: &Pty) {
    pty::open(OWN_TERMINAL).put("mine");
    pty.shows("mine");
}

/// Opens the slave as a session leader does to acquire it.
#[track_caller]
fn acquire(pty: &Pty) -> Fd {
    sys::open(&pty.name, O_RDWR).unwrap()
}

/// Runs `survivor` in the foreground group of a session whose leader has exited.
fn after_the_leader(pty: &Pty, survivor: impl FnOnce(&Fd)) {
    let (gone, done) = (Gate::new(), Gate::new());
    let leader = job::leader(|| {
        let terminal = acquire(pty);
        // From a daemon it can come after `waitpid` has returned, during any of the survivor's calls.
        sys::catch_and_restart(SIGHUP);
        job::spawn(|| {
            gone.pass();
            survivor(&terminal);
            done.open();
        });
    });
    leader.join();
    gone.open();
    done.pass();
}

pub const CASES: &[Case] = &[
    bare("dev_tty_needs_a_controlling_terminal", has_no_terminal),
    case("a_leader_acquires_by_opening", |pty| {
        let leader = job::leader(|| {
            assert_eq!(acquire(pty).tcgetpgrp(), Ok(sys::getpid()));
            controls(pty);
        });
        leader.join();
    }),
    case("o_noctty_prevents_acquiring", |pty| {
        let leader = job::leader(|| {
            let _terminal = pty::open(&pty.name);
            has_no_terminal();
        });
        leader.join();
    })
    .relibc(NO_NOCTTY),
    case("opening_only_to_write_does_not_acquire", |pty| {
        let leader = job::leader(|| {
            let _terminal = sys::open(&pty.name, libc::O_WRONLY).unwrap();
            has_no_terminal();
        });
        leader.join();
    }),
    case("only_a_leader_acquires", |pty| {
        let _terminal = acquire(pty);
        has_no_terminal();
    }),
    session("a_second_terminal_is_not_acquired", |pty| {
        let other = Pty::new();
        let _terminal = acquire(&other);
        controls(pty);
    }),
    session("another_sessions_terminal_is_not_acquired", |pty| {
        let rival = job::leader(|| {
            let _terminal = acquire(pty);
            has_no_terminal();
        });
        rival.join();
        controls(pty);
    }),
    case("tiocsctty_acquires", |pty| {
        let leader = job::leader(|| {
            pty.slave.command(Request::Acquire).unwrap();
            controls(pty);
        });
        leader.join();
    })
    .relibc(NO_IOCTL),
    case("tiocsctty_is_for_leaders", |pty| {
        fails(pty.slave.command(Request::Acquire), EPERM);
    })
    .relibc(NO_IOCTL),
    session("tiocsctty_does_not_steal", |pty| {
        job::leader(|| fails(pty.slave.command(Request::Acquire), EPERM)).join();
    })
    .relibc(NO_IOCTL),
    case("the_forkpty_sequence_gives_a_shell_its_signals", |pty| {
        let ready = Gate::new();
        let shell = job::leader(|| {
            pty.slave.command(Request::Acquire).unwrap();
            pty.slave.give_to(sys::group());
            ready.open();
            job::idle();
        });
        ready.pass();
        pty.types("\x03");
        shell.dies_of(SIGINT);
    }),
    session("tiocnotty_by_the_leader_hangs_up_the_foreground", |pty| {
        let child = job::foreground(&pty.slave, job::idle);
        pty.slave.command(Request::Release).unwrap();
        child.dies_of(SIGHUP);
        has_no_terminal();
    })
    .relibc(NO_IOCTL),
    session("tiocnotty_by_a_member_detaches_it_alone", |pty| {
        let member = job::spawn(|| {
            pty.slave.command(Request::Release).unwrap();
            has_no_terminal();
        });
        member.join();
        controls(pty);
    })
    .relibc(NO_IOCTL),
    session("tcgetsid_names_the_session", |pty| {
        assert_eq!(pty.slave.exchange(Request::Session, 0), Ok(sys::getpid()));
    })
    .relibc(NO_IOCTL),
    session("children_inherit_the_terminal", |pty| {
        job::background(|| controls(pty)).join();
    }),
    session("setsid_leaves_the_terminal", |_| {
        job::leader(has_no_terminal).join();
    }),
    session("dev_tty_is_the_same_terminal", |pty| {
        let terminal = pty::open(OWN_TERMINAL);
        terminal.change(|attributes| ECHO.set(attributes, false));
        pty.types("a\n").shows("");
        terminal.reads(10, "a\n");
    }),
    session("poll_works_on_dev_tty", |pty| {
        let terminal = pty::open(OWN_TERMINAL);
        terminal.awaits(POLLOUT);
        assert_eq!(terminal.poll(POLLIN, QUIET_PERIOD), 0);
        let poller = job::spawn(|| terminal.awaits(POLLIN));
        poller.blocks();
        pty.types("a\n");
        poller.join();
        terminal.reads(10, "a\n");
    }),
    case("the_leaders_exit_hangs_up_the_foreground", |pty| {
        after_the_leader(pty, |_| job::receives(SIGHUP, 1));
    }),
    case("the_leaders_exit_takes_dev_tty_away", |pty| {
        after_the_leader(pty, |_| has_no_terminal());
    }),
    case("the_leaders_exit_revokes_the_terminal", |pty| {
        after_the_leader(pty, |terminal| {
            job::receives(SIGHUP, 1);
            fails(terminal.write("a"), EIO);
            terminal.reads(1, "");
        });
    })
    .differs("Session leader exits"),
    case("the_next_session_can_acquire", |pty| {
        for _ in 0..2 {
            let leader = job::leader(|| {
                let _terminal = acquire(pty);
                controls(pty);
            });
            leader.join();
        }
    }),
    case("output_outlives_the_leader", |pty| {
        job::leader(|| acquire(pty).put("last words")).join();
        pty.master.gives("last words");
    }),
];
