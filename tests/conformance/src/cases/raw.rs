//! Non-canonical reads: the four cases of MIN and TIME. Only lower bounds on time hold on a busy
//! machine; libtermios's tests check the exact deadlines on virtual time.

use std::time::{Duration, Instant};

use super::prelude::*;

/// Checks that `tenths` of a second have passed, less one tick of a coarse clock.
#[track_caller]
fn lasted(start: Instant, tenths: u64) {
    let elapsed = start.elapsed();
    let least = Duration::from_millis(tenths * 100 - 10);
    assert!(elapsed >= least, "returned after only {elapsed:?}");
}

pub const CASES: &[Case] = &[
    case("all_256_bytes_are_data", |pty| {
        let all: Vec<u8> = (0..=255).collect();
        pty.raw().types(&all).slave.gives(&all);
        pty.reads_nothing().shows("");
    }),
    case("a_read_spans_newlines", |pty| {
        pty.min_time(4, 0).types("a\nb\n").reads("a\nb\n");
    }),
    case("min0_time0_returns_what_there_is", |pty| {
        pty.min_time(0, 0).reads("").types("ab");
        pty.slave.awaits(POLLIN);
        pty.reads("ab").reads("");
    }),
    case("min_time0_waits_for_min", |pty| {
        pty.min_time(3, 0).types("a");
        let reader = job::spawn(|| _ = pty.reads("abc"));
        reader.blocks();
        pty.types("b");
        reader.blocks();
        pty.types("c");
        reader.join();
    }),
    case("min_time0_returns_more_than_min", |pty| {
        pty.min_time(2, 0).types("abcde").reads("abcde");
    }),
    case("a_read_smaller_than_min_returns_when_full", |pty| {
        pty.min_time(5, 0).types("abc").slave.reads(2, "ab");
    }),
    case("min0_time_returns_zero_when_it_runs_out", |pty| {
        pty.min_time(0, 2);
        for _ in 0..2 {
            let start = Instant::now();
            pty.reads("");
            lasted(start, 2);
        }
    }),
    case("min0_time_returns_at_the_first_byte", |pty| {
        pty.min_time(0, 255);
        let start = Instant::now();
        let reader = job::spawn(|| _ = pty.reads("a"));
        reader.blocks();
        pty.types("a");
        reader.join();
        assert!(start.elapsed().as_secs() < 25, "the timer ran out");
    }),
    case("min_time_has_no_timer_before_the_first_byte", |pty| {
        pty.min_time(5, 1);
        let reader = job::spawn(|| _ = pty.reads("a"));
        sleep(Duration::from_millis(200));
        reader.blocks();
        let start = Instant::now();
        pty.types("a");
        reader.join();
        lasted(start, 1);
    }),
    case("min_time_times_waiting_bytes_from_the_read", |pty| {
        pty.min_time(5, 2).types("ab");
        sleep(Duration::from_millis(150));
        let start = Instant::now();
        pty.reads("ab");
        lasted(start, 2);
    }),
    case("min_time_returns_at_min", |pty| {
        let start = Instant::now();
        pty.min_time(2, 255).types("ab").reads("ab");
        assert!(start.elapsed().as_secs() < 25, "the timer ran out");
    }),
    case("min_time_restarts_with_each_byte", |pty| {
        const GAP: Duration = Duration::from_millis(200);
        let start = Instant::now();
        pty.min_time(5, 4).types("a");
        job::spawn(|| {
            sleep(GAP);
            pty.types("b");
        });
        match &pty.slave.take(10)[..] {
            b"ab" => lasted(start + GAP, 4),
            // Right only if the second key came late.
            b"a" => lasted(start, 4),
            other => panic!("read {other:?}"),
        }
    }),
    case("a_nonblocking_read_ignores_min_and_time", |pty| {
        pty.min_time(5, 255).reads_nothing().types("ab");
        pty.slave.set_nonblocking(true);
        pty.reads("ab");
    }),
    case("leaving_icanon_wakes_a_reader", |pty| {
        pty.types("ab").shows("ab");
        let reader = job::spawn(|| pty.slave.gives("ab"));
        reader.blocks();
        pty.raw();
        reader.join();
    }),
];
