//! Signals that keys and the window size raise.

use libc::{SIGWINCH, VINTR, VQUIT, VSUSP};

use super::prelude::*;

#[track_caller]
fn raises(pty: &Pty, key: &str, signal: libc::c_int) {
    sys::catch(signal);
    let before = sys::caught(signal);
    pty.types(key);
    job::receives(signal, before + 1);
}

pub const CASES: &[Case] = &[
    session("intr_raises_sigint", |pty| {
        raises(pty, "\x03", SIGINT);
        pty.shows("^C");
    }),
    session("quit_raises_sigquit", |pty| {
        raises(pty, "\x1c", SIGQUIT);
        pty.shows("^\\");
    }),
    session("susp_raises_sigtstp", |pty| {
        raises(pty, "\x1a", SIGTSTP);
        pty.shows("^Z");
    }),
    session("intr_twice_raises_two", |pty| {
        raises(pty, "\x03", SIGINT);
        raises(pty, "\x03", SIGINT);
    }),
    session("intr_works_without_icanon", |pty| {
        raises(pty.raw().set(&[ISIG]), "\x03", SIGINT);
        pty.types("a").reads("a");
    }),
    session("intr_stops_a_flood_that_nobody_reads", |pty| {
        let flood = job::foreground(&pty.slave, || {
            loop {
                pty.prints("y\n".repeat(4096));
            }
        });
        pty.master.awaits(POLLIN);
        flood.blocks();
        pty.types("\x03");
        flood.dies_of(SIGINT);
    }),
    session("intr_stops_a_flood_that_is_being_read", |pty| {
        job::background(|| while !pty.master.take(4096).is_empty() {});
        let flowing = Gate::new();
        let flood = job::foreground(&pty.slave, || {
            pty.prints("y\n".repeat(100_000));
            flowing.open();
            loop {
                pty.prints("y\n".repeat(4096));
            }
        });
        flowing.pass();
        pty.types("\x03");
        flood.dies_of(SIGINT);
    }),
    session("signal_keys_are_data_without_isig", |pty| {
        pty.clear(&[ISIG]).types("\x03\x1c\x1a\n");
        pty.reads("\x03\x1c\x1a\n");
    }),
    session("a_disabled_intr_does_not_match_nul", |pty| {
        sys::catch(SIGINT);
        pty.character(VINTR, libc::_POSIX_VDISABLE);
        pty.types("\0\x03\n").reads("\0\x03\n");
        job::never_receives(SIGINT);
    }),
    session("signal_keys_can_be_changed", |pty| {
        pty.character(VINTR, 0x7f).character(VQUIT, b'q');
        pty.character(VSUSP, 0xe9);
        raises(pty, "\x7f", SIGINT);
        raises(pty, "q", SIGQUIT);
        sys::catch(SIGTSTP);
        pty.types([0xe9]);
        job::receives(SIGTSTP, 1);
        pty.types("\x03\n").reads("\x03\n");
    }),
    session("a_signal_key_flushes_input", |pty| {
        raises(pty, "one\ntw\x03", SIGINT);
        pty.types("new\n").reads("new\n");
    }),
    session("a_signal_key_flushes_output", |pty| {
        pty.prints("lost").master.awaits(POLLIN);
        raises(pty, "\x03", SIGINT);
        pty.shows("^C");
    })
    .differs("Flushing a pty's output"),
    session("noflsh_keeps_both_queues", |pty| {
        pty.set(&[NOFLSH]).prints("out");
        raises(pty, "ab\x03", SIGINT);
        pty.types("c\n").reads("abc\n").shows("outab^Cc\r\n");
    }),
    case("a_signal_key_with_nobody_to_signal_only_flushes", |pty| {
        pty.types("a\x03b\n").reads("b\n");
    }),
    session("the_whole_foreground_group_is_signalled", |pty| {
        let children = [job::spawn(job::idle), job::spawn(job::idle)];
        raises(pty, "\x03", SIGINT);
        children.iter().for_each(|child| child.dies_of(SIGINT));
    }),
    session("only_the_foreground_group_is_signalled", |pty| {
        let bystander = job::background(job::idle);
        let target = job::foreground(&pty.slave, job::idle);
        pty.types("\x03");
        target.dies_of(SIGINT);
        bystander.blocks();
    }),
    session("intr_interrupts_a_read", |pty| {
        let reader = job::foreground(&pty.slave, || _ = pty.slave.read(1));
        reader.blocks();
        pty.types("\x03");
        reader.dies_of(SIGINT);
        pty.slave.give_to(sys::group());
        pty.types("a\n").reads("a\n");
    }),
    session("resizing_raises_sigwinch", |pty| {
        sys::catch(SIGWINCH);
        pty.master.set_window([30, 100, 0, 0]).unwrap();
        job::receives(SIGWINCH, 1);
        pty.slave.set_window([30, 101, 0, 0]).unwrap();
        job::receives(SIGWINCH, 2);
    }),
    session("the_same_size_raises_nothing", |pty| {
        sys::catch(SIGWINCH);
        pty.master.set_window(pty.master.window().unwrap()).unwrap();
        job::never_receives(SIGWINCH);
    }),
];
