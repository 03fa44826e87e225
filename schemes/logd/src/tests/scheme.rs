use proptest::prelude::*;
use tty_runtime::Ready;
use tty_runtime::message::{Operation, Request};

use super::*;
use crate::Level;
use crate::kernel::Intake;
use crate::lines::{MAX_LINE_LEN, TIMEOUT};

#[test]
fn a_record_says_when_who_and_how_urgent() {
    let mut rig = Rig::new();
    rig.0.advance(Duration::from_micros(1_500_001));
    rig.log(
        ROOT,
        "disk",
        "<3>on fire\n<30>with a facility\n<999>plain\r\n",
    );
    rig.log(ALICE, "kernel", "not really");
    assert_eq!(
        rig.0.text(ROOT, "").unwrap(),
        "[    1.500001] disk[10]: on fire\n\
         [    1.500001] disk[10]: with a facility\n\
         [    1.500001] disk[10]: <999>plain\n\
         [    1.500001] kernel[20 uid=1000]: not really\n"
    );
    let numbered: Vec<_> = rig
        .records()
        .iter()
        .map(|r| (r.sequence, r.level))
        .collect();
    let levels = [Level::Error, Level::Info, Level::Notice, Level::Notice];
    assert_eq!(numbered, (1..).zip(levels).collect::<Vec<_>>());
    assert_eq!(rig.0.text(ROOT, "kernel").unwrap().lines().count(), 1);
}

#[test]
fn control_characters_stay_text() {
    let mut rig = Rig::new();
    rig.log(
        ALICE,
        "a b]\n",
        b"\x1b[2J\rx\0\x7f\xc2\x9b\xff\t\xe2\x80\xae\xc3\xa9\n",
    );
    let record = &rig.records()[0];
    assert_eq!(record.tag, r"a\x20b\x5d\x0a");
    assert_eq!(
        record.text,
        "\\x1b[2J\\x0dx\\x00\\x7f\\xc2\\x9b\\xff\t\\xe2\\x80\\xaeé"
    );
}

#[test]
fn services_share_the_streams_that_init_opens() {
    let mut rig = Rig::new();
    let input = rig.0.open(INIT, "", OpenFlags::READ).unwrap();
    let output = rig.0.open(INIT, "", OpenFlags::WRITE).unwrap();
    rig.0.write(ROOT, output, b"one \x1b[1;31m").unwrap();
    rig.0.write(ALICE, output, b"other\n").unwrap();
    rig.0
        .write(ROOT, output, b"line\x1b[m\nlast words")
        .unwrap();
    assert_eq!(rig.texts(), ["other", "one line"]);
    rig.0.advance(TIMEOUT);
    assert_eq!(rig.texts(), ["other", "one line", "last words"]);
    assert_eq!(rig.records()[0].level, Level::Info);
    assert_eq!(rig.0.read(ALICE, input, 100), Ok(vec![]));
    assert_eq!(rig.0.next_deadline(), None, "an idle daemon sleeps");
}

#[test]
fn a_long_line_is_split_between_characters_and_keeps_its_level() {
    let mut rig = Rig::new();
    let line = "€".repeat(MAX_LINE_LEN);
    rig.log(ROOT, "", format!("<2>{line}\n"));
    assert_eq!(rig.texts().concat(), line);
    let fits = |r: &Record| r.level == Level::Critical && r.text.len() <= MAX_LINE_LEN;
    assert!(rig.records().iter().all(fits));
}

#[test]
fn unfinished_lines_are_bounded_and_not_lost() {
    let mut rig = Rig::new();
    let file = rig.0.open(ROOT, "", OpenFlags::WRITE).unwrap();
    for pid in 100..200 {
        rig.0.write(caller(pid, 0), file, b"part").unwrap();
    }
    assert_eq!(rig.counter("records"), 100 - 64);
    rig.0.close(file);
    assert_eq!(rig.counter("records"), 100);
}

#[test]
fn anyone_writes_and_reading_is_a_permission() {
    let mut rig = Rig::new();
    for path in ["", "records", "tag"] {
        assert_eq!(rig.0.open(ALICE, path, OpenFlags::READ), Err(Errno::EACCES));
    }
    for path in ["add_sink", "control"] {
        assert_eq!(
            rig.0.open(ALICE, path, OpenFlags::WRITE),
            Err(Errno::EACCES)
        );
    }
    let both = rig.0.open(ALICE, "", OpenFlags::READ_WRITE).unwrap();
    assert_eq!(rig.0.write(ALICE, both, b"x\n"), Ok(2));
    assert_eq!(rig.0.read(ALICE, both, 10), Err(Errno::EACCES));
    assert!(rig.0.call(ALICE, both, Operation::Chmod(0o666)).is_err());
    rig.0.call(ROOT, both, Operation::Chmod(0o644)).unwrap();
    rig.log(ALICE, "status", "y\n");
    assert_eq!(rig.0.text(BOB, "").unwrap().lines().count(), 2);

    let group = Some(ALICE.user.gid);
    let mut rig = Rig::with(Options {
        group,
        ..Options::default()
    });
    assert_eq!(rig.0.text(ALICE, ""), Ok(String::new()));
    assert_eq!(rig.0.text(BOB, ""), Err(Errno::EACCES));
}

#[test]
fn a_follower_waits_for_the_next_record() {
    let mut rig = Rig::new();
    let reader = rig.follow();
    assert_eq!(rig.drain(reader), [Line::Live]);
    assert_eq!(rig.0.poll(ROOT, reader), Ready::WRITE);
    let read = Operation::Read(100, OpenFlags::empty());
    let ticket = rig.0.start(ROOT, Request::On(reader, read));
    assert!(rig.0.reply(ticket).is_none());
    rig.0.world.spawn_leader(ROOT.pid.0, 1, 0);
    rig.log(ALICE, "t", "<4>news\n");
    let reply = rig.0.reply(ticket).unwrap().unwrap();
    assert_eq!(reply.data, b"0 1 0 4 20 1000 /t news\n");
}

#[test]
fn a_slow_reader_is_told_exactly_what_it_missed() {
    let mut rig = Rig::new();
    let (slow, quick) = (rig.follow(), rig.follow());
    let mut seen = 0;
    for _ in 0..30 {
        rig.log(ROOT, "", "flood\n".repeat(1000));
        seen += records_of(rig.drain(quick)).len();
    }
    assert_eq!(seen, 30_000);
    let lines = rig.drain(slow);
    let missed = rig.counter("dropped");
    assert_eq!(lines[..2], [Line::Live, Line::Missed(missed)]);
    let sequences = records_of(lines).into_iter().map(|record| record.sequence);
    assert!(sequences.eq(missed + 1..=30_000));
    assert!(rig.counter("bytes") <= rig.counter("capacity"));
}

#[test]
fn a_flooding_user_is_refused_and_nobody_else() {
    let mut rig = Rig::new();
    let file = rig.0.open(ALICE, "", OpenFlags::WRITE).unwrap();
    // With its overhead, this line weighs 256 bytes.
    let line = "x".repeat(160) + "\n";
    let flood = |rig: &mut Rig| {
        let accepted = |_: &usize| rig.0.write(ALICE, file, line.as_bytes()).is_ok();
        (0..5000).take_while(accepted).count()
    };
    assert_eq!(flood(&mut rig), 1024);
    assert_eq!(rig.0.write(ALICE, file, b"x"), Err(Errno::EDQUOT));
    rig.log(BOB, "", "still heard\n");
    rig.0.advance(Duration::from_secs(1));
    assert_eq!(flood(&mut rig), 128);
    assert_eq!(rig.counter("writes-refused"), 3);
    let warnings = rig.0.text(ROOT, "logd").unwrap();
    assert_eq!(
        warnings.matches("user 1000 logs more than 32 KiB").count(),
        1
    );
}

#[test]
fn unfinished_lines_count_against_the_rate_in_full() {
    let mut rig = Rig::new();
    loop {
        let file = rig
            .0
            .open(ALICE, &"\x01".repeat(128), OpenFlags::WRITE)
            .unwrap();
        let written = rig.0.write(ALICE, file, &[1; 500]);
        rig.0.close(file);
        if written.is_err() {
            break;
        }
    }
    assert!(rig.counter("bytes") < 260 * 1024);
}

#[test]
fn the_log_is_not_its_own_sink() {
    let mut rig = Rig::new();
    let file = rig.0.open(ROOT, "loop", OpenFlags::WRITE).unwrap();
    assert_eq!(rig.0.write(LOGD, file, b"again\n"), Err(Errno::EPERM));
}

#[test]
fn the_kernels_lines_are_taken_once_while_its_log_slides() {
    let all: String = (0..9000).map(|n| format!("line {n}\n")).collect();
    let (mut intake, mut taken) = (Intake::default(), Vec::<u8>::new());
    for end in (0..all.len()).step_by(1237).chain([all.len(); 2]) {
        let window = &all.as_bytes()[end.saturating_sub(20_000)..end];
        taken.extend(intake.news(window));
    }
    assert!(taken == all.as_bytes());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn records_do_not_depend_on_how_writes_are_cut(
        bytes in prop::collection::vec(
            prop_oneof![20 => any::<u8>(), 1 => prop::sample::select(&b"<3>\n\r"[..])], 0..3000),
        size in 1..3000_usize,
    ) {
        let mut rig = Rig::new();
        rig.log(ROOT, "", &bytes);
        let whole = rig.texts();
        let file = rig.0.open(ROOT, "", OpenFlags::WRITE).unwrap();
        for piece in bytes.chunks(size) {
            prop_assert_eq!(rig.0.write(ROOT, file, piece), Ok(piece.len()));
        }
        rig.0.close(file);
        prop_assert_eq!(&rig.texts()[whole.len()..], &whole[..]);
        prop_assert!(!whole.concat().contains(|c: char| c.is_control() && c != '\t'));
    }
}
