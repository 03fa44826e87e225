//! What clients keep when the daemon dies.

use proptest::prelude::*;
use tty_runtime::Ready;
use tty_runtime::message::{Operation, Request};
use tty_runtime::sim::Ticket;

use super::*;
use crate::lines::TIMEOUT;
use crate::recovery::{RING, SETTINGS, UNFINISHED};

/// A client, its file, the call that it waits in, and the bytes that it has moved.
struct Client {
    caller: Caller,
    file: Handle,
    waiting: Option<Ticket>,
    bytes: Vec<u8>,
}

impl Client {
    fn new(caller: Caller, file: Handle) -> Self {
        Self {
            caller,
            file,
            waiting: None,
            bytes: Vec::new(),
        }
    }

    fn start(&mut self, rig: &mut Rig, operation: Operation) {
        self.waiting = Some(rig.0.start(self.caller, Request::On(self.file, operation)));
    }
}

#[derive(Clone, Debug)]
enum Step {
    Write(usize, usize),
    Read(usize, usize),
    Wait,
    Kill,
    KillAfter(u32),
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        20 => (0..3_usize, 1..40_usize).prop_map(|(writer, len)| Step::Write(writer, len)),
        // This one takes two turns, and waits between them.
        1 => (0..2_usize).prop_map(|writer| Step::Write(writer, 5000)),
        15 => (0..2_usize, 1..200_usize).prop_map(|(reader, len)| Step::Read(reader, len)),
        4 => Just(Step::Wait),
        2 => Just(Step::Kill),
        10 => prop_oneof![0..8_u32, 0..700_u32].prop_map(Step::KillAfter),
    ]
}

/// The next `len` bytes of a writer's numbered lines.
fn next_text(writer: &Client, len: usize) -> Vec<u8> {
    let lines = (0..).flat_map(|number| format!("l\u{e9}{number:04}\n").into_bytes());
    lines.skip(writer.bytes.len()).take(len).collect()
}

fn take_replies(rig: &mut Rig, clients: &mut [Client]) {
    for client in clients {
        if let Some(reply) = client.waiting.and_then(|ticket| rig.0.reply(ticket)) {
            client.bytes.extend(reply.unwrap().data);
            client.waiting = None;
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, max_shrink_iters: 20, ..seeded() })]

    #[test]
    fn writers_and_followers_lose_and_repeat_nothing(steps in prop::collection::vec(step(), 80)) {
        write_and_follow(steps);
    }
}

fn write_and_follow(steps: Vec<Step>) {
    let mut rig = Rig::new();
    let shared = rig.0.open(INIT, "shared", OpenFlags::WRITE).unwrap();
    let own = rig.0.open(ALICE, "own", OpenFlags::WRITE).unwrap();
    let mut writers = [
        Client::new(ROOT, shared),
        Client::new(caller(11, 0), shared),
        Client::new(ALICE, own),
    ];
    let mut followers = [(); 2].map(|()| Client::new(ROOT, rig.follow()));
    for step in steps {
        match step {
            Step::Write(index, len) if writers[index].waiting.is_none() => {
                let writer = &mut writers[index];
                let text = next_text(writer, len);
                writer.bytes.extend(&text);
                writer.start(&mut rig, Operation::Write(text, OpenFlags::empty()));
            }
            Step::Read(index, len) if followers[index].waiting.is_none() => {
                followers[index].start(&mut rig, Operation::Read(len, OpenFlags::empty()));
            }
            Step::Write(..) | Step::Read(..) | Step::Wait => {
                rig.0.advance(Duration::from_millis(1))
            }
            Step::Kill => rig.0.kill(),
            Step::KillAfter(steps) => rig.0.kill_after(steps),
        }
        take_replies(&mut rig, &mut writers);
        take_replies(&mut rig, &mut followers);
    }
    rig.0.kill_after(u32::MAX);
    rig.0.advance(Duration::from_millis(10));
    take_replies(&mut rig, &mut writers);
    for writer in &mut writers {
        assert_eq!(writer.waiting, None);
        let text = next_text(writer, 8 - writer.bytes.len() % 8);
        assert_eq!(
            rig.0.write(writer.caller, writer.file, &text),
            Ok(text.len())
        );
        writer.bytes.extend(text);
    }
    take_replies(&mut rig, &mut followers);

    let records = rig.records();
    assert!(
        records
            .iter()
            .zip(1..)
            .all(|(record, number)| record.sequence == number)
    );
    for (writer, tag) in writers.iter().zip(["shared", "shared", "own"]) {
        let author = (writer.caller.pid.0, writer.caller.user.uid, tag);
        let theirs = records
            .iter()
            .filter(|r| (r.pid, r.uid, r.tag.as_str()) == author);
        let text: String = theirs.map(|record| record.text.clone() + "\n").collect();
        assert_eq!(text.as_bytes(), writer.bytes);
    }
    let lines: String = records
        .iter()
        .map(|record| record.encode(0) + "\n")
        .collect();
    for mut follower in followers {
        while let Ok(more) = rig.0.read(ROOT, follower.file, usize::MAX) {
            follower.bytes.extend(more);
        }
        assert_eq!(
            String::from_utf8(follower.bytes).unwrap(),
            format!("live\n{lines}")
        );
    }
    assert_eq!(
        [rig.counter("followers"), rig.counter("lost_handles")],
        [2, 0]
    );
    assert_eq!(rig.0.next_deadline(), None, "an idle daemon sleeps");
}

#[test]
fn a_full_ring_keeps_its_numbers_and_shares() {
    let mut rig = Rig::new();
    let flood = ("x".repeat(1000) + "\n").repeat(1100);
    rig.log(BOB, "", "quiet\n");
    rig.log(ROOT, "", &flood);
    let before = rig.records();
    rig.0.kill();
    let mut after = rig.records();
    let report = after.pop().unwrap();
    assert_eq!(
        report.text,
        "restart 1: the last daemon was killed by signal 9"
    );
    assert_eq!(report.sequence, 1102);
    assert!(after == before);
    rig.log(ROOT, "", &flood);
    assert_eq!(rig.texts()[0], "quiet");
    let kept = rig.counter("records") - rig.counter("dropped");
    let saved = rig.0.saved_records();
    assert_eq!(
        saved.range(RING.key(0)..UNFINISHED.key(0)).count() as u64,
        kept
    );
}

#[test]
fn rights_levels_and_rates_are_kept() {
    let mut rig = Rig::new();
    let both = rig.0.open(ALICE, "tag", OpenFlags::READ_WRITE).unwrap();
    let input = rig.0.open(INIT, "", OpenFlags::READ).unwrap();
    let control = rig.0.open(ROOT, "control", OpenFlags::WRITE).unwrap();
    rig.0.write(ROOT, control, b"console-level off").unwrap();
    rig.0.call(ROOT, both, Operation::Chmod(0o644)).unwrap();
    let line = "x".repeat(2000) + "\n";
    while rig.0.write(ALICE, both, line.as_bytes()).is_ok() {}
    rig.0.kill();

    assert_eq!(rig.0.write(ALICE, both, b"x\n"), Err(Errno::EDQUOT));
    assert_eq!(rig.counter("writes-refused"), 2);
    assert_eq!(rig.0.read(ALICE, both, 1), Err(Errno::EACCES));
    assert_eq!(rig.0.read(ALICE, input, 1), Ok(vec![]));
    let notes = rig.0.text(BOB, "logd").unwrap();
    assert_eq!(notes.matches("logs more than").count(), 1);
    rig.0.write(ROOT, control, b"serial-level err").unwrap();
    let status = rig.0.text(BOB, "status").unwrap();
    assert!(status.contains("console-level off\nserial-level err\n"));
}

#[test]
fn a_line_without_an_end_still_times_out_and_poll_reports_it() {
    let mut rig = Rig::new();
    let file = rig.0.open(ROOT, "", OpenFlags::WRITE).unwrap();
    rig.0.write(ROOT, file, b"last words").unwrap();
    let follower = rig.follow();
    rig.0.poll(ROOT, follower);
    rig.0.kill();
    rig.log(ROOT, "", "another file's\n");
    rig.drain(follower);
    rig.0.events.clear();
    rig.0.advance(TIMEOUT);
    assert!(rig.0.events.contains(&(follower, Ready::READ)));
    assert_eq!(rig.texts()[1..], ["another file's", "last words"]);
}

#[test]
fn damage_costs_only_the_record_or_handle_that_it_touches() {
    let mut rig = Rig::new();
    let doomed = rig.0.open(ROOT, "doomed", OpenFlags::WRITE).unwrap();
    let spared = rig.0.open(ROOT, "spared", OpenFlags::WRITE).unwrap();
    rig.log(ROOT, "", "one\ntwo\nthree\nfour\n");
    for (key, bytes) in rig.0.saved_records() {
        let is_handle = memchr::memmem::find(bytes, b"doomed").is_some();
        if is_handle || [RING.key(2), RING.key(4)].contains(&key) {
            bytes[0] ^= 1;
        }
    }
    rig.0.kill();
    assert_eq!(rig.0.write(ROOT, doomed, b"lost\n"), Err(Errno::EIO));
    rig.0.write(ROOT, spared, b"five\n").unwrap();
    let records = rig.records();
    let sequences: Vec<_> = records.iter().map(|record| record.sequence).collect();
    assert_eq!(sequences, [1, 3, 5, 6]);
    assert_eq!(
        [rig.counter("dropped"), rig.counter("lost_handles")],
        [2, 1]
    );
}

#[test]
fn a_lost_mode_lets_only_the_owner_read() {
    let group = Some(ALICE.user.gid);
    let mut rig = Rig::with(Options {
        group,
        ..Options::default()
    });
    assert!(rig.0.text(ALICE, "").is_ok());
    rig.0.saved_records().get_mut(&SETTINGS).unwrap()[0] ^= 1;
    rig.0.kill();
    assert_eq!(rig.0.text(ALICE, ""), Err(Errno::EACCES));
}

#[test]
fn a_record_that_crashes_two_daemons_costs_only_itself() {
    let mut rig = Rig::new();
    rig.0.survive_panics();
    let file = rig.0.open(ROOT, "", OpenFlags::WRITE).unwrap();
    rig.0.write(ROOT, file, b"one\ntwo\nthree\nfo").unwrap();
    crate::recovery::FATAL.set(Some(crate::recovery::Part::Record(2)));
    rig.0.kill();
    rig.0.write(ROOT, file, b"ur\n").unwrap();
    let texts = rig.texts();
    assert!(texts[2].starts_with("restart 3: the last daemon panicked"));
    assert_eq!([&texts[0], &texts[1], &texts[3]], ["one", "three", "four"]);
}
