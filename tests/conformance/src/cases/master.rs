//! What a control call does when it is sent to the master.
//!
//! Here it acts on the terminal, as on BSD. Linux makes the master a second terminal, with the two
//! directions swapped, and applies some calls to that.

use libc::{TCIOFF, TCOFLUSH, TCOOFF, TCSAFLUSH};

use super::prelude::*;

const ROW: &str = "Calls on a master";

pub const CASES: &[Case] = &[
    session("tiocnotty_is_enotty", |pty| {
        fails(pty.master.command(Request::Release), ENOTTY);
        pty::open(OWN_TERMINAL).put("still mine");
        pty.shows("still mine");
    })
    .relibc(NO_IOCTL),
    case("tiocsctty_acquires_the_slave", |pty| {
        let leader = job::leader(|| {
            fails(pty.master.exchange(Request::Session, 0), ENOTTY);
            pty.master.command(Request::Acquire).unwrap();
            assert_eq!(pty.master.exchange(Request::Session, 0), Ok(sys::getpid()));
            pty::open(OWN_TERMINAL).put("mine");
        });
        leader.join();
        pty.shows("mine");
    })
    .relibc(NO_IOCTL),
    case("tcgetpgrp_without_a_session_is_zero", |pty| {
        assert_eq!(pty.master.tcgetpgrp(), Ok(0));
    }),
    session("tcsetpgrp_is_for_the_session", |pty| {
        job::leader(|| fails(pty.master.tcsetpgrp(sys::group()), ENOTTY)).join();
        let child = job::background(job::idle);
        pty.master.tcsetpgrp(child.pid).unwrap();
        assert_eq!(pty.slave.tcgetpgrp(), Ok(child.pid));
    }),
    case("tcsaflush_discards_the_slaves_input", |pty| {
        let attributes = pty.types("gone\n").master.tcgetattr().unwrap();
        pty.master.tcsetattr(TCSAFLUSH, &attributes).unwrap();
        pty.types("kept\n").reads("kept\n");
    })
    .relibc(NO_WHEN),
    case("flushing_its_output_leaves_the_slaves_input", |pty| {
        pty.types("kept\n").master.tcflush(TCOFLUSH).unwrap();
        pty.reads("kept\n");
    }),
    case("tcdrain_and_tcsendbreak_succeed", |pty| {
        assert_eq!(
            (pty.master.tcdrain(), pty.master.tcsendbreak()),
            (Ok(()), Ok(()))
        );
    }),
    case("tcooff_stops_the_slaves_output", |pty| {
        pty.master.tcflow(TCOOFF).unwrap();
        pty.slave.set_nonblocking(true);
        fails(pty.slave.write("a"), EAGAIN);
    })
    .differs(ROW),
    case("tcioff_sends_stop_to_the_master", |pty| {
        pty.master.tcflow(TCIOFF).unwrap();
        assert_eq!(pty.master.poll(POLLIN, QUIET_PERIOD), POLLIN);
        pty.shows("\x13");
    })
    .differs(ROW),
    case("tiocexcl_keeps_others_from_the_slave", |pty| {
        pty.slave.chmod(0o666).unwrap();
        pty.master.command(Request::Exclusive).unwrap();
        job::as_user(1001, || {
            fails(sys::open(&pty.name, O_RDWR | O_NOCTTY), libc::EBUSY)
        });
    })
    .differs(ROW)
    .relibc(NO_IOCTL),
];
