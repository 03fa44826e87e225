//! Getting and setting attributes, flushing, draining, breaks and the window size.

use libc::{TCIFLUSH, TCIOFLUSH, TCOFLUSH, TCSADRAIN, TCSAFLUSH, TCSANOW};

use super::prelude::*;

fn contents(file: &Fd) -> impl PartialEq + std::fmt::Debug + use<> {
    let t = file.tcgetattr().unwrap();
    (t.c_iflag, t.c_oflag, t.c_cflag, t.c_lflag, t.c_cc)
}

/// Runs `call` on the slave with output waiting, and checks that the output arrives.
fn drains(pty: &Pty, call: impl FnOnce(&Fd) -> sys::Result<()>) {
    pty.prints("a\n");
    let caller = job::spawn(|| call(&pty.slave).unwrap());
    pty.shows("a\r\n");
    caller.join();
}

pub const CASES: &[Case] = &[
    bare("a_new_pty_is_cooked", || {
        let (_master, name) = pty::master();
        let attributes = pty::open(&name).tcgetattr().unwrap();
        let usual = [
            ICRNL, IXON, OPOST, ONLCR, ISIG, ICANON, IEXTEN, ECHO, ECHOE, ECHOCTL, ECHOKE,
        ];
        assert_eq!(usual.map(|flag| flag.is_set(attributes)), [true; 11]);
        for (index, byte) in pty::CHARACTERS {
            assert_eq!(attributes.c_cc[index], byte, "character {index}");
        }
    }),
    case("writing_back_changes_nothing", |pty| {
        let before = contents(&pty.slave);
        pty.slave.change(|_| ());
        assert_eq!(contents(&pty.slave), before);
    }),
    case("each_flag_reads_back", |pty| {
        let flags = [
            ICRNL, IGNCR, INLCR, ISTRIP, IXON, IXOFF, IXANY, PARMRK, INPCK, IGNPAR, IGNBRK, BRKINT,
            IMAXBEL, IUTF8, OPOST, ONLCR, OCRNL, ONOCR, ONLRET, OLCUC, XTABS, ISIG, ICANON, IEXTEN,
            NOFLSH, TOSTOP, ECHO, ECHOE, ECHOK, ECHONL, ECHOCTL, ECHOKE, ECHOPRT,
        ];
        for (index, flag) in flags.into_iter().enumerate() {
            let attributes = pty.clear(&flags).set(&[flag]).slave.tcgetattr().unwrap();
            let set = (0..flags.len()).filter(|&other| flags[other].is_set(attributes));
            assert_eq!(set.collect::<Vec<_>>(), [index]);
        }
    }),
    case("each_character_reads_back", |pty| {
        let mut indices = pty::CHARACTERS.map(|(index, _)| index).to_vec();
        indices.extend([libc::VEOL, libc::VEOL2, libc::VMIN, libc::VTIME]);
        for &index in &indices {
            pty.character(index, 0x80 + index as u8);
        }
        let attributes = pty.slave.tcgetattr().unwrap();
        for index in indices {
            assert_eq!(attributes.c_cc[index], 0x80 + index as u8);
        }
    }),
    case("control_modes_read_back", |pty| {
        let mask = libc::CSIZE | libc::PARENB | libc::PARODD | libc::CSTOPB;
        let modes = libc::CS7 | libc::PARENB | libc::CSTOPB;
        pty.slave.change(|t| t.c_cflag = t.c_cflag & !mask | modes);
        assert_eq!(pty.slave.tcgetattr().unwrap().c_cflag & mask, modes);
    })
    .differs("Control modes on a pty"),
    case("speeds_read_back", |pty| {
        for speed in [libc::B50, libc::B9600, libc::B115200] {
            pty.slave.change(|t| sys::set_speed(t, speed).unwrap());
            assert_eq!(sys::output_speed(&pty.slave.tcgetattr().unwrap()), speed);
        }
    })
    .relibc(NO_SPEED),
    case("both_sides_share_the_attributes", |pty| {
        pty.master.change(|t| ECHO.set(t, false));
        assert!(!ECHO.is_set(pty.slave.tcgetattr().unwrap()));
        assert_eq!(contents(&pty.master), contents(&pty.slave));
    }),
    case("tcsetattr_refuses_an_unknown_action", |pty| {
        let attributes = pty.slave.tcgetattr().unwrap();
        fails(pty.slave.tcsetattr(99, &attributes), EINVAL);
    }),
    case("tcsanow_and_tcsadrain_keep_input", |pty| {
        let attributes = pty.clear(&[ECHO]).types("a\n").slave.tcgetattr().unwrap();
        pty.slave.tcsetattr(TCSANOW, &attributes).unwrap();
        pty.slave.tcsetattr(TCSADRAIN, &attributes).unwrap();
        pty.reads("a\n");
    }),
    case("tcsadrain_applies_after_earlier_output", |pty| {
        let mut attributes = pty.slave.tcgetattr().unwrap();
        OPOST.set(&mut attributes, false);
        drains(pty, |slave| slave.tcsetattr(TCSADRAIN, &attributes));
        pty.prints("b\n").shows("b\n");
    }),
    case("tcsaflush_discards_input", |pty| {
        let attributes = pty.slave.tcgetattr().unwrap();
        pty.types("a\nb").shows("a\r\nb");
        pty.slave.tcsetattr(TCSAFLUSH, &attributes).unwrap();
        pty.types("c\n").reads("c\n");
    })
    .relibc(NO_WHEN),
    case("tcdrain_returns_with_nothing_to_send", |pty| {
        assert_eq!(pty.slave.tcdrain(), Ok(()));
    }),
    case("tcdrain_loses_nothing", |pty| drains(pty, Fd::tcdrain)),
    case("tcdrain_does_not_wait_for_the_master_to_read", |pty| {
        pty.prints("a").slave.tcdrain().unwrap();
        pty.shows("a");
    }),
    case("a_break_adds_no_output", |pty| drains(pty, Fd::tcsendbreak)),
    case("flushing_input_keeps_output", |pty| {
        pty.types("a\nb").shows("a\r\nb").prints("out");
        pty.slave.tcflush(TCIFLUSH).unwrap();
        pty.shows("out").types("c\n").reads("c\n");
    }),
    case("flushing_output_keeps_input", |pty| {
        pty.types("a\n").shows("a\r\n");
        pty.slave.tcflush(TCOFLUSH).unwrap();
        pty.reads("a\n");
    }),
    case("flushing_output_discards_all_that_is_unread", |pty| {
        pty.prints("lost").master.awaits(POLLIN);
        pty.slave.tcflush(TCOFLUSH).unwrap();
        pty.prints("kept").shows("kept");
    })
    .differs("Flushing a pty's output"),
    case("flushing_both_discards_input", |pty| {
        pty.types("a\n").shows("a\r\n");
        pty.slave.tcflush(TCIOFLUSH).unwrap();
        pty.reads_nothing();
    }),
    case("flushing_the_masters_input_discards_output", |pty| {
        pty.types("a\n").shows("a\r\n").prints("lost");
        pty.master.awaits(POLLIN);
        pty.master.tcflush(TCIFLUSH).unwrap();
        pty.shows("").reads("a\n");
    }),
    case("tcflush_refuses_an_unknown_queue", |pty| {
        fails(pty.slave.tcflush(99), EINVAL);
    }),
    case("both_sides_share_the_window_size", |pty| {
        pty.master.set_window([50, 132, 1056, 800]).unwrap();
        assert_eq!(pty.slave.window(), Ok([50, 132, 1056, 800]));
        pty.slave.set_window([1, u16::MAX, 0, 0]).unwrap();
        assert_eq!(pty.master.window(), Ok([1, u16::MAX, 0, 0]));
    }),
    case("fionread_counts_finished_lines", |pty| {
        pty.types("ab\nc\x04de").shows("ab\r\ncde");
        assert_eq!(pty.slave.exchange(Request::Readable, 0), Ok(4));
    })
    .relibc(NO_IOCTL),
    case("fionread_counts_raw_input_and_output", |pty| {
        pty.raw().types("abc").prints("de").master.awaits(POLLIN);
        assert_eq!(pty.slave.exchange(Request::Readable, 0), Ok(3));
        assert_eq!(pty.master.exchange(Request::Readable, 0), Ok(2));
    })
    .relibc(NO_IOCTL),
];
