use std::fs::{self, File};
use std::path::Path;

use proptest::prelude::*;

use super::*;
use crate::disk::SavedFile;
use crate::saved::{CAPACITY, Error, HEADER, Saved, encode};
use crate::{Level, invariants};

pub(super) const FIXTURE: &[u8] = include_bytes!("../../tests/fixtures/version-1.saved");

fn record(sequence: u64, text: &str) -> Record {
    Record {
        sequence,
        time: Duration::from_millis(sequence),
        level: Level::Info,
        pid: 7,
        uid: 0,
        tag: "t".into(),
        text: text.into(),
    }
}

fn read(bytes: &[u8]) -> Vec<Record> {
    records_of(Saved::read(bytes).unwrap().into_lines(0))
}

fn open(path: &Path) -> SavedFile {
    let mut options = File::options();
    let file = options.read(true).write(true).create(true).truncate(false);
    SavedFile::open(file.open(path).unwrap()).unwrap().0
}

fn boot(path: &Path) -> Rig {
    let file = Some(path.into());
    Rig::with(Options {
        file,
        ..Options::default()
    })
}

#[test]
fn a_version_1_file_comes_before_this_boot_once_the_disk_is_there() {
    let scratch = tempfile::tempdir().unwrap();
    let (staged, disk) = (scratch.path().join("staged"), scratch.path().join("disk"));
    let mut rig = boot(&disk.join("log"));
    rig.log(ROOT, "early", "before the disk\n");
    eventually(|| {
        rig.0
            .text(ROOT, "logd")
            .unwrap()
            .contains("cannot save the log in")
    });
    fs::create_dir(&staged).unwrap();
    fs::write(staged.join("log"), FIXTURE).unwrap();
    fs::rename(staged, &disk).unwrap();
    eventually(|| rig.counter("disk-reached") == 2);

    let text = rig.0.text(ROOT, "").unwrap();
    let earlier = "-- 40 records missed --\n\
        -- boot -2 --\n\
        [   86.400000] ttyd[12]: tty01 hung up\n\
        [   90.000001] [31 uid=1000]: caf\u{e9}\t\\x1b[2J\n\
        -- boot -1 --\n\
        [    0.250000] kernel: Redox OS starting\n\
        [    3.000000] disk[9]: write failed\n\
        -- latest boot --\n";
    assert!(text.starts_with(earlier), "{text}");
    let saved = read(&fs::read(disk.join("log")).unwrap());
    assert_eq!(saved[4..], rig.records()[4..]);
}

#[test]
fn a_file_that_is_not_ours_is_named_and_left_alone() {
    for (content, cause) in [
        ("root:x:0:0\n", "not a saved log"),
        ("ttysuite-log 2\nnewer\n", "format version 2 is unknown"),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, content).unwrap();
        let mut rig = boot(file.path());
        eventually(|| rig.0.text(ROOT, "logd").unwrap().contains(cause));
        assert_eq!(fs::read_to_string(&file).unwrap(), content);
    }
}

#[test]
fn the_file_keeps_the_newest_records_within_its_size() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let numbered = |n: u64| record(n, &"x".repeat(500 + n as usize % 1000));
    for first in (1..6000).step_by(1500) {
        let lines: Vec<_> = (first..first + 1500)
            .map(|n| Line::Record(0, numbered(n)))
            .collect();
        open(file.path()).append(1, &lines).unwrap();
        let bytes = fs::read(&file).unwrap();
        assert!(bytes.len() as u64 <= CAPACITY);
        let kept = read(&bytes);
        assert!(kept.len() >= 1500);
        let newest = first + 1500 - kept.len() as u64..first + 1500;
        assert!(kept.into_iter().eq(newest.map(numbered)));
    }
}

/// Chance would miss a single character that got through.
#[test]
fn no_character_in_a_saved_message_acts_on_a_terminal() {
    let mut bytes = HEADER.to_owned();
    for (character, sequence) in ('\0'..'\u{2100}').zip(1..) {
        bytes += &encode(1, &record(sequence, &character.to_string()));
    }
    invariants::reads_as_safe_ordered_text(Saved::read(bytes.as_bytes()).unwrap());
}

/// A file, and its records with the bytes that each takes up.
fn file_of(texts: &[String]) -> (Vec<u8>, Vec<(Record, std::ops::Range<usize>)>) {
    let (mut bytes, mut spans) = (HEADER.as_bytes().to_vec(), Vec::new());
    for (text, sequence) in texts.iter().zip(1..) {
        let (record, start) = (record(sequence, text), bytes.len());
        bytes.extend(encode(1, &record).as_bytes());
        spans.push((record, start..bytes.len()));
    }
    (bytes, spans)
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_torn_tail_costs_only_the_torn_record(
        texts in prop::collection::vec("[ -~é]{1,40}", 0..8),
        cut: prop::sample::Index,
        zeros in 0..600_usize,
    ) {
        let (mut bytes, spans) = file_of(&texts);
        let cut = cut.index(bytes.len() + 1);
        bytes.truncate(cut);
        bytes.resize(cut + zeros, 0);
        let whole = spans.into_iter().filter(|(_, span)| span.end <= cut);
        let mut expected: Vec<_> = whole.map(|(record, _)| record).collect();
        prop_assert_eq!(&read(&bytes), &expected);

        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        expected.push(record(1, "next boot"));
        open(file.path()).append(2, &[Line::Record(0, record(1, "next boot"))]).unwrap();
        prop_assert_eq!(read(&fs::read(&file).unwrap()), expected);
    }

    #[test]
    fn damage_costs_only_the_records_that_it_touches(
        texts in prop::collection::vec("[ -~]{1,40}", 4..12),
        start: prop::sample::Index,
        noise in prop::collection::vec(any::<u8>(), 1..30),
    ) {
        let (intact, spans) = file_of(&texts);
        let mut bytes = intact.clone();
        let start = start.index(bytes.len());
        bytes[start..].iter_mut().zip(noise).for_each(|(byte, noise)| *byte = noise);
        match Saved::read(&bytes[..]) {
            Err(error) => prop_assert!(matches!(error, Error::Version(_))),
            Ok(saved) => {
                let found = records_of(saved.into_lines(0));
                prop_assert!(found.iter().all(|record| spans.iter().any(|(r, _)| r == record)));
                for (record, span) in spans {
                    prop_assert!(found.contains(&record) || bytes[span.clone()] != intact[span]);
                }
            }
        }
    }

    #[test]
    fn any_file_with_good_checksums_reads_as_safe_ordered_text(
        lines in prop::collection::vec(
            "((0|1|4294967295|-1) )((0|2|18446744073709551615) ){2}[0-8] 1 0 /(?s:.{0,3} .{0,6})",
            0..10),
        noise: Vec<u8>,
    ) {
        let mut bytes = [HEADER.as_bytes(), &noise].concat();
        bytes.extend(lines.iter().flat_map(|line| invariants::sealed(line.as_bytes())));
        invariants::reads_as_safe_ordered_text(Saved::read(&bytes[..]).unwrap());
    }
}
