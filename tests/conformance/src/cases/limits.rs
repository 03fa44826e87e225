//! Full queues: long lines, back pressure, slow readers.

use super::prelude::*;

const LINE: usize = 65_536;
const LENGTH: &str = "Line length";

/// Types a line that is full, without echo, and then turns echo on.
fn fill_line(pty: &Pty) -> &Pty {
    pty.clear(&[ECHO]).types("x".repeat(LINE)).set(&[ECHO])
}

/// Checks that `writer` pushes back, and that `reader` then gets all that was accepted.
fn pushes_back(writer: &Fd, reader: &Fd) {
    let bytes = pattern(FLOOD);
    let count = writer.fill(&bytes);
    reader.gives(&bytes[..count]);
    reader.is_silent();
    writer.awaits(POLLOUT);
}

/// Checks that one blocking write carries a flood whole.
fn carries_a_flood(writer: &Fd, reader: &Fd) {
    let bytes = pattern(FLOOD);
    let child = job::spawn(|| assert_eq!(writer.write(&bytes), Ok(FLOOD)));
    child.blocks();
    reader.gives(&bytes);
    child.join();
}

pub const CASES: &[Case] = &[
    case("a_line_holds_64_kib", |pty| {
        fill_line(pty).types("\n").reads("x".repeat(LINE) + "\n");
    })
    .differs(LENGTH),
    case("a_full_line_refuses_with_a_bell", |pty| {
        fill_line(pty).types("yz").shows("\x07\x07");
        pty.types("\n").reads("x".repeat(LINE) + "\n");
    })
    .differs(LENGTH),
    case("a_full_line_refuses_silently_without_imaxbel", |pty| {
        fill_line(pty).clear(&[IMAXBEL]).types("yz\n").shows("\r\n");
        pty.reads("x".repeat(LINE) + "\n");
    })
    .differs(LENGTH),
    case("a_full_line_takes_erase", |pty| {
        fill_line(pty).types("lost\x7fy\n");
        pty.reads("x".repeat(LINE - 1) + "y\n");
    })
    .differs(LENGTH),
    case("a_full_line_takes_eof", |pty| {
        fill_line(pty).types("lost\x04").reads("x".repeat(LINE));
    })
    .differs(LENGTH),
    case("a_full_line_takes_kill", |pty| {
        fill_line(pty)
            .clear(&[ECHO])
            .types("lost\x15a\n")
            .reads("a\n");
    }),
    session("a_full_line_takes_an_interrupt", |pty| {
        sys::catch(SIGINT);
        fill_line(pty).clear(&[ECHO]).types("lost\x03");
        job::receives(SIGINT, 1);
        pty.types("a\n").reads("a\n");
    }),
    case("finished_lines_push_back", |pty| {
        let line = |number| format!("{number:0>999}\n");
        let text: String = (0..300).map(line).collect();
        pty.clear(&[ECHO]);
        job::spawn(|| pty.master.put(&text)).blocks();
        for number in 0..300 {
            pty.reads(line(number));
        }
    }),
    case("raw_input_pushes_back", |pty| {
        pushes_back(&pty.raw().master, &pty.slave);
    }),
    case("output_pushes_back", |pty| {
        pushes_back(&pty.raw().slave, &pty.master);
    }),
    case("a_flood_of_input_arrives_whole", |pty| {
        carries_a_flood(&pty.raw().master, &pty.slave);
    }),
    case("a_flood_of_output_arrives_whole", |pty| {
        carries_a_flood(&pty.raw().slave, &pty.master);
    }),
    case("expanded_output_is_not_cut_at_a_full_queue", |pty| {
        pty.set(&[XTABS]);
        job::spawn(|| _ = pty.prints("ab\tc\n".repeat(30_000))).blocks();
        pty.shows("ab      c\r\n".repeat(30_000));
    }),
    case("erase_echo_survives_a_full_output_queue", |pty| {
        let line = "x".repeat(4000);
        pty.types(&line).shows(&line);
        pty.types("\x13\x15\x11").shows(RUB.repeat(4000));
    })
    .differs("Echo with nobody reading it"),
    case("kill_echo_of_a_full_line_reaches_a_slow_reader", |pty| {
        let piece = "x".repeat(LINE / 16);
        for _ in 0..16 {
            pty.types(&piece).master.gives(&piece);
        }
        pty.types("\x15");
        sleep(std::time::Duration::from_millis(1200));
        pty.shows(RUB.repeat(LINE));
    })
    .differs(LENGTH),
    case("unread_echo_does_not_wedge_input", |pty| {
        let text = format!("{}\n", "x".repeat(999)).repeat(300);
        let typist = job::spawn(|| pty.master.put(&text));
        pty.slave.gives(&text);
        typist.join();
    }),
];
