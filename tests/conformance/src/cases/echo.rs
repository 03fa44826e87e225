//! The echo of ordinary input.

use super::prelude::*;

const LINE_CONTROLS: &str = "Echo of CR, NL and tab under ECHOCTL";

pub const CASES: &[Case] = &[
    case("keys_are_echoed_as_typed", |pty| {
        pty.types("a").shows("a").types("é\r").shows("é\r\n");
    }),
    case("nothing_is_echoed_without_echo", |pty| {
        pty.clear(&[ECHO]).types("secret\n");
        pty.reads("secret\n").shows("");
    }),
    case("echonl_echoes_the_newline_alone", |pty| {
        pty.clear(&[ECHO]).set(&[ECHONL]);
        pty.types("secret\n").shows("\r\n");
    }),
    case("echonl_needs_icanon", |pty| {
        pty.clear(&[ECHO, ICANON]).set(&[ECHONL]);
        pty.types("\n").reads("\n").shows("");
    }),
    case("echoctl_shows_carets", |pty| {
        pty.types("\0\x01\x1b\x1f\t").shows("^@^A^[^_\t");
    }),
    case("without_echoctl_controls_are_themselves", |pty| {
        pty.clear(&[ECHOCTL]).types("\x01\x1b").shows("\x01\x1b");
    }),
    case("editing_keys_are_plain_without_icanon", |pty| {
        pty.clear(&[ICANON]).types("a\x7f\x15\x04").shows("a^?^U^D");
        pty.slave.gives("a\x7f\x15\x04");
    }),
    case("echo_goes_through_output_processing", |pty| {
        pty.set(&[XTABS, OLCUC]).types("a\t\n");
        pty.shows("A       \r\n").reads("a\t\n");
    }),
    case("echo_is_plain_without_opost", |pty| {
        pty.clear(&[OPOST]).types("a\n").shows("a\n");
    }),
    case("echo_and_output_keep_their_order", |pty| {
        pty.prints("1").types("a\n").reads("a\n");
        pty.prints("2").shows("1a\r\n2");
    }),
    case("lnext_shows_a_caret_until_the_next_key", |pty| {
        pty.types("\x16").shows("^\x08").types("\x03").shows("^C");
    }),
    case("cr_is_echoed_as_itself", |pty| {
        pty.clear(&[ICRNL]).types("\r").shows("\r");
    })
    .differs(LINE_CONTROLS),
    case("nl_is_echoed_as_itself_without_icanon", |pty| {
        pty.clear(&[ICANON]).types("\n").shows("\r\n");
    })
    .differs(LINE_CONTROLS),
    case("quoted_cr_and_nl_are_echoed_with_carets", |pty| {
        pty.types("\x16\r\x16\n").shows("^\x08^M^\x08^J");
    }),
    case("a_quoted_tab_is_echoed_with_a_caret", |pty| {
        pty.types("\x16\t").shows("^\x08^I");
    })
    .differs(LINE_CONTROLS),
];
