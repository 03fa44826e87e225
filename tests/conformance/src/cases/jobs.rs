//! Job control: the foreground group, and what the others may do.

use libc::{SIGCONT, TCSANOW};

use super::prelude::*;

/// Does what a shell's `fg` does, and waits for the job.
#[track_caller]
fn resume(pty: &Pty, child: &job::Child) {
    pty.slave.give_to(child.pid);
    child.signal(SIGCONT);
    child.join();
}

/// Checks that `call` stops a background job, and succeeds once that is in the foreground.
#[track_caller]
fn needs_the_foreground(pty: &Pty, call: impl Fn(&Fd) -> sys::Result<()>) {
    let child = job::background(|| call(&pty.slave).unwrap());
    child.stops_by(SIGTTOU);
    resume(pty, &child);
}

/// Checks a background read whose SIGTTIN `withhold` has dealt with.
fn read_fails_after(pty: &Pty, withhold: fn(libc::c_int)) {
    let child = job::background(|| {
        withhold(SIGTTIN);
        fails(pty.slave.read(1), EIO);
    });
    child.join();
}

/// Checks a background write under TOSTOP whose SIGTTOU `withhold` has dealt with.
fn write_passes_after(pty: &Pty, withhold: fn(libc::c_int)) {
    pty.set(&[TOSTOP]);
    let child = job::background(|| {
        withhold(SIGTTOU);
        pty.prints("a");
    });
    child.join();
    pty.shows("a");
}

fn rewrite_attributes(terminal: &Fd) -> sys::Result<()> {
    terminal.tcsetattr(TCSANOW, &terminal.tcgetattr()?)
}

pub const CASES: &[Case] = &[
    session("the_foreground_group_reads_back", |pty| {
        assert_eq!(pty.slave.tcgetpgrp(), Ok(sys::group()));
        let child = job::foreground(&pty.slave, job::idle);
        assert_eq!(pty.slave.tcgetpgrp(), Ok(child.pid));
        assert_eq!(pty.master.tcgetpgrp(), Ok(child.pid));
    }),
    session("tcsetpgrp_returns_zero", |pty| {
        assert_eq!(pty.slave.tcsetpgrp(sys::group()), Ok(0));
    })
    .relibc(SETPGRP_RESULT),
    session("tcsetpgrp_refuses_another_sessions_group", |pty| {
        let stranger = job::leader(job::idle);
        fails(pty.slave.tcsetpgrp(stranger.pid), EPERM);
    }),
    session("tcsetpgrp_refuses_a_negative_group", |pty| {
        fails(pty.slave.tcsetpgrp(-2), EINVAL);
    }),
    session("another_session_cannot_take_the_foreground", |pty| {
        job::leader(|| fails(pty.slave.tcsetpgrp(sys::group()), ENOTTY)).join();
        assert_eq!(pty.slave.tcgetpgrp(), Ok(sys::group()));
    }),
    session("susp_stops_a_reader_and_fg_resumes_it", |pty| {
        let child = job::foreground(&pty.slave, || _ = pty.reads("job\n"));
        child.blocks();
        pty.types("\x1a");
        child.stops_by(SIGTSTP);
        pty.slave.give_to(sys::group());
        pty.types("shell\n").reads("shell\n").types("job\n");
        resume(pty, &child);
    }),
    session("a_background_read_stops_until_fg", |pty| {
        pty.types("a\n");
        let child = job::background(|| _ = pty.reads("a\n"));
        child.stops_by(SIGTTIN);
        resume(pty, &child);
    }),
    session("a_background_read_stops_again_after_bg", |pty| {
        let child = job::background(|| _ = pty.reads("a\n"));
        child.stops_by(SIGTTIN);
        child.signal(SIGCONT);
        child.stops_by(SIGTTIN);
        resume(pty.types("a\n"), &child);
    }),
    session("a_background_read_signals_its_whole_group", |pty| {
        let child = job::background(|| {
            job::spawn(|| _ = pty.slave.read(1));
            job::idle();
        });
        child.stops_by(SIGTTIN);
    }),
    session("a_background_read_with_sigttin_caught_is_eintr", |pty| {
        let child = job::background(|| {
            sys::catch(SIGTTIN);
            fails(pty.slave.read(1), EINTR);
            job::receives(SIGTTIN, 1);
        });
        child.join();
    }),
    session("a_background_read_with_sigttin_ignored_is_eio", |pty| {
        read_fails_after(pty, sys::ignore);
    }),
    session("a_background_read_with_sigttin_blocked_is_eio", |pty| {
        read_fails_after(pty, sys::block);
    })
    .relibc(NO_DISPOSITION),
    session("an_orphaned_read_is_eio", |pty| {
        job::orphan(|| fails(pty.slave.read(1), EIO));
    }),
    session("a_reader_that_lost_the_foreground_gets_nothing", |pty| {
        let child = job::foreground(&pty.slave, || _ = pty.reads("job\n"));
        child.blocks();
        pty.slave.give_to(sys::group());
        pty.types("shell\n");
        sleep(QUIET_PERIOD * 5);
        pty.reads("shell\n").types("job\n");
        pty.slave.give_to(child.pid);
        job::until(|| sys::kill(child.pid, SIGCONT).is_ok() && child.has_finished());
    })
    .differs("A blocked reader whose group leaves the foreground"),
    session("another_session_is_not_subject_to_job_control", |pty| {
        pty.set(&[TOSTOP]).types("a\n").shows("a\r\n");
        job::leader(|| _ = pty.reads("a\n").prints("b")).join();
        pty.shows("b");
    }),
    session("a_background_write_passes_without_tostop", |pty| {
        job::background(|| _ = pty.prints("a")).join();
        pty.shows("a");
    }),
    session("tostop_stops_a_background_write_until_fg", |pty| {
        pty.set(&[TOSTOP]);
        let child = job::background(|| _ = pty.prints("a"));
        child.stops_by(SIGTTOU);
        resume(pty.shows(""), &child);
        pty.shows("a");
    }),
    session("tostop_passes_a_writer_that_ignores_sigttou", |pty| {
        write_passes_after(pty, sys::ignore);
    }),
    session("tostop_passes_a_writer_that_blocks_sigttou", |pty| {
        write_passes_after(pty, sys::block);
    })
    .relibc(NO_DISPOSITION),
    session("tostop_fails_an_orphaned_write", |pty| {
        pty.set(&[TOSTOP]);
        job::orphan(|| fails(pty.slave.write("a"), EIO));
        pty.shows("");
    }),
    session("a_background_tcsetattr_stops", |pty| {
        needs_the_foreground(pty, rewrite_attributes);
    })
    .relibc(NO_DISPOSITION),
    session("a_background_tcsetpgrp_stops", |pty| {
        needs_the_foreground(pty, |slave| slave.tcsetpgrp(sys::group()).map(drop));
    })
    .relibc(NO_DISPOSITION),
    session("a_background_tcflush_stops", |pty| {
        needs_the_foreground(pty, |slave| slave.tcflush(libc::TCIFLUSH));
    })
    .relibc(NO_DISPOSITION),
    session("a_background_tcsetattr_passes_if_ignoring", |pty| {
        let child = job::background(|| {
            sys::ignore(SIGTTOU);
            pty.clear(&[ECHO]);
        });
        child.join();
        pty.types("a").shows("");
    }),
    session("an_orphaned_tcsetattr_is_eio", |pty| {
        job::orphan(|| fails(rewrite_attributes(&pty.slave), EIO));
    })
    .relibc(NO_DISPOSITION),
    session("an_orphaned_tcsetpgrp_is_eio", |pty| {
        job::orphan(|| fails(pty.slave.tcsetpgrp(sys::group()), EIO));
    })
    .differs("`tcsetpgrp` from an orphaned background group")
    .relibc(NO_DISPOSITION),
    session("a_background_resize_stops", |pty| {
        needs_the_foreground(pty, |slave| slave.set_window([1, 2, 0, 0]));
    })
    .differs("`tcsetwinsize` from the background")
    .relibc(NO_DISPOSITION),
    session("the_background_may_look", |pty| {
        let child = job::background(|| {
            pty.slave.tcgetattr().unwrap();
            pty.slave.window().unwrap();
            assert_ne!(pty.slave.tcgetpgrp().unwrap(), sys::group());
        });
        child.join();
    }),
];
