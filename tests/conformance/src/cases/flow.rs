//! Flow control, by keys and by `tcflow`.

use libc::{TCIOFF, TCION, TCOOFF, TCOON, VSTART, VSTOP};

use super::prelude::*;

/// Checks that output is stopped, and that `restart` lets it go.
#[track_caller]
fn held_until(pty: &Pty, restart: impl FnOnce()) {
    let writer = job::spawn(|| _ = pty.prints("held"));
    pty.shows("");
    restart();
    pty.shows("held");
    writer.join();
}

pub const CASES: &[Case] = &[
    case("stop_holds_output_until_start", |pty| {
        held_until(pty.types("\x13"), || _ = pty.types("\x11"));
    }),
    case("start_and_stop_are_neither_read_nor_echoed", |pty| {
        pty.types("a\x11\x13\x13\x11b\n");
        pty.reads("ab\n").shows("ab\r\n");
    }),
    case("start_and_stop_are_data_without_ixon", |pty| {
        pty.clear(&[IXON]).types("\x13\x11\n").reads("\x13\x11\n");
    }),
    case("other_keys_do_not_restart", |pty| {
        pty.clear(&[ECHO]).types("\x13a\n").reads("a\n");
        held_until(pty, || _ = pty.types("\x11"));
    }),
    case("ixany_restarts_at_any_key_and_keeps_it", |pty| {
        pty.clear(&[ECHO]).set(&[IXANY]).types("\x13");
        held_until(pty, || _ = pty.types("a"));
        pty.types("\n").reads("a\n");
    }),
    case("echo_is_held_too", |pty| {
        pty.types("\x13ab").shows("").types("\x11").shows("ab");
    }),
    case("start_and_stop_can_be_changed", |pty| {
        pty.character(VSTOP, b'<').character(VSTART, b'>');
        held_until(pty.types("<"), || _ = pty.types(">"));
    }),
    case("one_character_for_both_toggles", |pty| {
        pty.character(VSTART, 0x13).types("\x13");
        pty.slave.set_nonblocking(true);
        let _ = pty.slave.write("a");
        pty.master.poll(POLLIN, QUIET_PERIOD);
        pty.shows("").types("\x13").prints("b");
        pty.master.take_through("b");
    })
    .differs("START equal to STOP"),
    case("clearing_ixon_restarts", |pty| {
        held_until(pty.types("\x13"), || _ = pty.clear(&[IXON]));
    }),
    case("an_interrupt_restarts", |pty| {
        pty.clear(&[ECHO]).set(&[NOFLSH]).types("\x13");
        held_until(pty, || _ = pty.types("\x03"));
    }),
    case("stop_holds_what_the_master_has_not_read", |pty| {
        pty.prints("early").master.awaits(POLLIN);
        pty.types("\x13").shows("").types("\x11").shows("early");
    })
    .differs("Stopped output on a pty"),
    case("tcflow_suspends_and_resumes_output", |pty| {
        pty.slave.tcflow(TCOOFF).unwrap();
        held_until(pty, || pty.slave.tcflow(TCOON).unwrap());
    }),
    case("tcflow_sends_stop_and_start", |pty| {
        pty.slave.tcflow(TCIOFF).unwrap();
        pty.shows("\x13");
        pty.slave.tcflow(TCION).unwrap();
        pty.shows("\x11");
    }),
    case("tcflow_refuses_an_unknown_action", |pty| {
        fails(pty.slave.tcflow(99), EINVAL);
    }),
    case("ixoff_sends_stop_when_full_and_start_when_read", |pty| {
        let bytes = pattern(FLOOD);
        let count = pty.raw().set(&[IXOFF]).master.fill(&bytes);
        assert_eq!(
            pty.master.poll(POLLIN, QUIET_PERIOD),
            POLLIN,
            "no STOP was sent"
        );
        pty.shows("\x13").slave.gives(&bytes[..count]);
        pty.shows("\x11");
    })
    .differs("IXOFF on a pty"),
];
