//! Living on top of a stock logd, for which a pipe stands: what is written comes back.

use std::io::{self, PipeWriter, Write};

use tty_runtime::Instant;

use super::{Rig, eventually};
use crate::early::{Early, Tap};

fn start(rig: &mut Rig, backlog: &str, at_boot: bool) -> (Early, PipeWriter) {
    let (sink, mut stock) = io::pipe().unwrap();
    stock.write_all(backlog.as_bytes()).unwrap();
    let tap = Tap {
        sink: Box::new(sink),
        writer: Box::new(stock.try_clone().unwrap()),
        at_boot,
    };
    let early = Early::start(tap, rig.0.daemon().log(), Instant::default(), |_, _| {});
    (early.unwrap(), stock)
}

fn shown(rig: &mut Rig) -> Vec<String> {
    let records = rig.records().into_iter();
    let show = |record: crate::Record| format!("{}: {}", record.source(), record.text);
    records.map(show).collect()
}

#[test]
fn only_the_backlog_of_a_boot_is_roots() {
    for (at_boot, first) in [
        (true, "early: before"),
        (false, "early[0 uid=65534]: before"),
    ] {
        let mut rig = Rig::new();
        let (_early, mut stock) = start(&mut rig, "kernel: its copy\nbefore\n", at_boot);
        stock.write_all(b"after\n").unwrap();
        eventually(|| rig.counter("records") == 2);
        assert_eq!(shown(&mut rig), [first, "early[0 uid=65534]: after"]);
    }
}

#[test]
fn a_line_that_is_still_on_its_way_does_not_pass_as_the_kernels() {
    let mut rig = Rig::new();
    let (mut early, mut stock) = start(&mut rig, "old\n", true);
    let long = "x".repeat(5000) + "\n";
    let forged = "noise\n".repeat(5000) + &long + "panic\n";
    stock.write_all(forged.as_bytes()).unwrap();
    let news = format!("old\n{forged}true\n");
    let own = early.sift(news.as_bytes(), early.epoch());
    assert_eq!(own.unwrap(), b"true\n");
    assert!(rig.counter("early-dropped") > 1000);
    assert!(!rig.texts().iter().any(|text| text.contains("mark")));
}

#[test]
fn nothing_is_the_kernels_once_a_flood_has_made_us_forget() {
    let mut rig = Rig::new();
    let (mut early, mut stock) = start(&mut rig, "", true);
    let epoch = early.epoch();
    let flood = ("x".repeat(999) + "\n").repeat(2500);
    stock
        .write_all(format!("panic\n{flood}").as_bytes())
        .unwrap();
    assert_eq!(early.sift(b"panic\n", epoch), None);
}
