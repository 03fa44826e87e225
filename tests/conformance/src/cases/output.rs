//! The output modes.

use super::prelude::*;

const IGNORED: &str = "DSUSP, PENDIN, FLUSHO, XCASE, ONOEOT, output delays, OFILL";

pub const CASES: &[Case] = &[
    case("onlcr_adds_a_cr", |pty| {
        pty.prints("a\n\nb\r").shows("a\r\n\r\nb\r");
    }),
    case("nl_is_plain_without_onlcr", |pty| {
        pty.clear(&[ONLCR]).prints("a\n").shows("a\n");
    }),
    case("a_write_counts_the_callers_bytes", |pty| {
        assert_eq!(pty.set(&[XTABS]).slave.write("\t\n"), Ok(2));
    }),
    case("opost_is_the_main_switch", |pty| {
        pty.set(&[OCRNL, ONOCR, OLCUC, XTABS]).clear(&[OPOST]);
        pty.prints("\ra\t\n").shows("\ra\t\n");
    }),
    case("ocrnl_turns_cr_into_a_plain_nl", |pty| {
        pty.set(&[OCRNL]).prints("a\rb").shows("a\nb");
    }),
    case("onocr_drops_cr_in_the_first_column", |pty| {
        pty.set(&[ONOCR]).prints("\ra\r\rb").shows("a\rb");
    }),
    case("onlret_makes_nl_return_the_carriage", |pty| {
        pty.clear(&[ONLCR]).set(&[ONLRET, ONOCR]);
        pty.prints("a\n\rb").shows("a\nb");
    }),
    case("a_plain_nl_keeps_the_column", |pty| {
        pty.clear(&[ONLCR]).set(&[XTABS]);
        pty.prints("abc\n\t").shows("abc\n     ");
    }),
    case("olcuc_raises_letters", |pty| {
        pty.set(&[OLCUC]).prints("az AZ 1{").shows("AZ AZ 1{");
    }),
    case("xtabs_expands_to_the_next_stop", |pty| {
        pty.set(&[XTABS]).prints("\tabc\t|\n1234567\t|");
        pty.shows("        abc     |\r\n1234567 |");
    }),
    case("the_column_lasts_between_writes", |pty| {
        pty.prints("ab").set(&[XTABS]).prints("c").prints("\t");
        pty.shows("abc     ");
    }),
    case("the_column_follows_backspace_and_cr", |pty| {
        pty.set(&[XTABS]).prints("abc\x08\t\r\x08\x07\t");
        pty.shows("abc\x08      \r\x08\x07        ");
    }),
    case("the_column_counts_utf8_characters", |pty| {
        pty.set(&[XTABS]).prints("é€\t").shows("é€      ");
    }),
    case("the_column_counts_two_for_a_wide_character", |pty| {
        pty.set(&[XTABS]).prints("漢\t|").shows("漢      |");
    })
    .differs("The column, for XTABS and ONOCR"),
    case("olcuc_leaves_utf8_whole", |pty| {
        pty.set(&[OLCUC]).prints("a€").shows("A€");
    })
    .differs("OLCUC and IUCLC"),
    case("all_bytes_pass_in_raw_mode", |pty| {
        let all: Vec<u8> = (0..=255).collect();
        pty.raw().prints(&all).shows(&all);
    }),
    case("eot_passes_by_default", |pty| {
        pty.prints("a\x04b").shows("a\x04b");
    }),
    #[cfg(target_os = "redox")]
    case("onoeot_drops_eot", |pty| {
        let onoeot = Flag::Output(libtermios::OutputFlags::ONOEOT.bits());
        pty.set(&[onoeot]).prints("a\x04b").shows("ab");
    }),
    case("discard_drops_output_until_typed_again", |pty| {
        pty.clear(&[ECHO]).types("\x0f").prints("lost");
        pty.types("\x0f").prints("kept").shows("kept");
        pty.types("\n").reads("\n");
    })
    .differs("LNEXT, REPRINT, DISCARD"),
    case("flusho_drops_output_until_cleared", |pty| {
        pty.set(&[FLUSHO]).prints("lost");
        pty.clear(&[FLUSHO]).prints("kept").shows("kept");
    })
    .differs(IGNORED),
    case("ofill_pads_a_newline_with_nul_or_del", |pty| {
        pty.clear(&[ONLCR]).set(&[OFILL, NL1]);
        pty.prints("\na").shows("\n\0\0a");
        pty.set(&[OFDEL]).prints("\na").shows("\n\x7f\x7fa");
    })
    .differs(IGNORED),
    case("xcase_marks_capitals", |pty| {
        pty.set(&[XCASE, OLCUC]).prints("aB").shows("A\\B");
    })
    .differs(IGNORED),
];
