//! No client holds up the others, passes for another, or pushes their records out.

use std::time::Duration;

use tty_runtime::message::{Operation, Request};
use tty_runtime::{Errno, OpenFlags};

use super::{ALICE, BOB, ROOT, Rig};

#[test]
fn a_long_write_takes_turns_with_other_writers() {
    for text in ["x\n".repeat(5000), "x".repeat(400_000) + "\n"] {
        let (mut rig, length) = (Rig::new(), text.len());
        let file = rig.0.open(ROOT, "long", OpenFlags::WRITE).unwrap();
        let write = Operation::Write(text.into(), OpenFlags::empty());
        let ticket = rig.0.start(ROOT, Request::On(file, write));
        rig.log(ALICE, "", "between\n");
        assert!(rig.counter("records") <= 513 && rig.counter("bytes") < 80_000);
        rig.0.advance(Duration::from_secs(1));
        assert_eq!(rig.0.reply(ticket).unwrap().unwrap().value, length);
    }
}

#[test]
fn empty_lines_count_against_the_rate() {
    let mut rig = Rig::new();
    let file = rig.0.open(ALICE, "", OpenFlags::WRITE).unwrap();
    let writes = std::iter::from_fn(|| rig.0.write(ALICE, file, &[b'\n'; 4096]).ok());
    assert!((10_000..20_000).contains(&writes.sum::<usize>()));
}

#[test]
fn a_read_is_bounded_however_large_its_buffer() {
    let mut rig = Rig::new();
    rig.log(ROOT, "noise", "some text\n".repeat(8000));
    rig.log(ROOT, "rare", "found\n");
    let all = rig.0.open(ROOT, "", OpenFlags::READ).unwrap();
    assert_eq!(rig.0.read(ROOT, all, usize::MAX).unwrap().len(), 64 * 1024);
    assert!(rig.0.text(ROOT, "rare").unwrap().ends_with("]: found\n"));
}

#[test]
fn the_hidden_consoles_text_is_nobodys_and_has_a_rate() {
    let mut rig = Rig::new();
    let file = rig.0.open(ROOT, "console", OpenFlags::WRITE).unwrap();
    let refusal = (0..100_000).find_map(|_| rig.0.write(ROOT, file, b"<0>panic\n").err());
    assert_eq!(refusal, Some(Errno::EDQUOT));
    assert_eq!(rig.records()[0].source(), "console[10 uid=65534]");
    rig.log(ROOT, "", "root is not held back\n");
}

#[test]
fn a_flood_displaces_only_its_own_records() {
    for (writer, tag) in [(ALICE, "flood"), (ROOT, "console")] {
        let mut rig = Rig::new();
        rig.log(ROOT, "", "root's\n");
        rig.log(BOB, "", "bob's\n");
        for _ in 0..30 {
            rig.log(writer, tag, ("x".repeat(1000) + "\n").repeat(100));
            rig.0.advance(Duration::from_secs(10));
        }
        let dropped = rig.counter("dropped");
        assert!(dropped > 2000);
        let reader = rig.follow();
        assert_eq!(rig.drain(reader)[2], crate::Line::Missed(dropped));
        assert_eq!(rig.texts()[..2], ["root's", "bob's"]);
    }
}
