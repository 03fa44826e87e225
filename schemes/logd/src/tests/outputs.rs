use std::io::{self, BufRead, BufReader, PipeReader};
use std::sync::mpsc::channel;

use super::*;
use crate::log::Destination;
use crate::output::{self, MAX_SINKS};

/// The next line, without its time.
fn next(screen: &mut BufReader<PipeReader>) -> String {
    let mut line = String::new();
    screen.read_line(&mut line).unwrap();
    let line = line.split_once("] ").map_or(&*line, |(_, rest)| rest);
    line.trim_end().into()
}

#[test]
fn a_console_that_comes_late_and_restarts_gets_what_matters() {
    let mut rig = Rig::new();
    let (plug, consoles) = channel();
    let open = move || consoles.try_recv().ok();
    output::start(rig.0.daemon().log(), Destination::Console, open).unwrap();
    let appear = || {
        let (screen, console) = io::pipe().unwrap();
        plug.send(console).unwrap();
        BufReader::new(screen)
    };
    rig.log(ROOT, "a", "<6>routine\n<3>early\n");
    rig.log(ROOT, "console", "<0>what the hidden console was sent\n");
    rig.log(ALICE, "", "hello\n");
    let mut screen = appear();
    assert_eq!(next(&mut screen), "a[10]: early");
    assert_eq!(next(&mut screen), "[20 uid=1000]: hello");

    drop(screen);
    rig.log(ROOT, "a", "while it was away\n");
    let mut screen = appear();
    assert_eq!(next(&mut screen), "a[10]: while it was away");

    let control = rig.0.open(ROOT, "control", OpenFlags::WRITE).unwrap();
    assert_eq!(
        rig.0.write(ROOT, control, b"console-level 9"),
        Err(Errno::EINVAL)
    );
    rig.0
        .write(ROOT, control, b"console-level debug\n")
        .unwrap();
    rig.log(ROOT, "console", "never echoed\n");
    rig.log(ROOT, "a", "<7>detail\n");
    assert_eq!(next(&mut screen), "a[10]: detail");
    assert_eq!(rig.counter("console-errors"), 1);
}

#[test]
fn a_stalled_sink_holds_up_nobody_and_learns_its_loss() {
    let mut rig = Rig::new();
    let (stalled, sink) = io::pipe().unwrap();
    rig.add_sink(sink).unwrap();
    rig.log(ROOT, "", "flood\n".repeat(50_000) + "end\n");

    let (mut screen, mut shown, mut missed) = (BufReader::new(stalled), 0, 0);
    loop {
        match next(&mut screen).as_str() {
            "[10]: end" => break,
            "[10]: flood" => shown += 1,
            gap => missed += gap.split(' ').nth(1).unwrap().parse::<u64>().unwrap(),
        }
    }
    assert!(missed > 0);
    assert_eq!(shown + missed, 50_000);
    assert_eq!(rig.counter("sinks-missed"), missed);
}

#[test]
fn sinks_are_limited_and_a_broken_one_frees_its_place() {
    let mut rig = Rig::new();
    let broken = || io::pipe().unwrap().1;
    for _ in 0..MAX_SINKS {
        rig.add_sink(broken()).unwrap();
    }
    assert_eq!(rig.add_sink(broken()), Err(Errno::ENOSPC));
    rig.log(ROOT, "", "x\n");
    eventually(|| rig.counter("sinks") == 0);
}
