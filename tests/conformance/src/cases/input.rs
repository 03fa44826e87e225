//! The input modes. Breaks and parity errors cannot arise on a pty; libtermios's tests have them.

use super::prelude::*;

pub const CASES: &[Case] = &[
    case("icrnl_turns_cr_into_a_line_end", |pty| {
        pty.types("a\rb\r").reads("a\n").reads("b\n");
    }),
    case("cr_is_data_without_icrnl", |pty| {
        pty.clear(&[ICRNL]).types("a\rb\n").reads("a\rb\n");
    }),
    case("igncr_overrides_icrnl", |pty| {
        pty.set(&[IGNCR]).types("a\rb\n").reads("ab\n");
    }),
    case("inlcr_and_icrnl_swap", |pty| {
        pty.set(&[INLCR]).types("a\nb\r").reads("a\rb\n");
    }),
    case("inlcr_comes_after_igncr", |pty| {
        pty.set(&[INLCR, IGNCR]).types("\r\n\x04").reads("\r");
    }),
    case("mapping_works_without_icanon", |pty| {
        pty.raw().set(&[ICRNL, INLCR]).types("\r\n");
        pty.slave.gives("\n\r");
    }),
    case("istrip_clears_the_top_bit", |pty| {
        pty.set(&[ISTRIP]).types(b"\xe1\xe2\n").reads("ab\n");
    }),
    case("istrip_comes_before_special_characters", |pty| {
        pty.set(&[ISTRIP]).types(b"ab\xff\x8d").reads("a\n");
    }),
    case("parmrk_doubles_a_real_ff", |pty| {
        pty.raw().set(&[PARMRK, INPCK]).types(b"a\xffb");
        pty.slave.gives(b"a\xff\xffb");
    }),
    case("parmrk_has_no_ff_to_double_under_istrip", |pty| {
        pty.raw().set(&[PARMRK, INPCK, ISTRIP]).types(b"\xffb");
        pty.slave.gives(b"\x7fb");
    }),
    case("error_modes_leave_good_bytes_alone", |pty| {
        pty.raw().set(&[INPCK, IGNPAR, IGNBRK, BRKINT]);
        pty.types(b"\0\xff\x81").slave.gives(b"\0\xff\x81");
    }),
    case("lnext_works_without_icanon", |pty| {
        pty.clear(&[ICANON]).types("\x16\rb").slave.gives("\rb");
    })
    .differs("LNEXT, REPRINT, DISCARD"),
];
