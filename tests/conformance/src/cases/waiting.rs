//! Blocking, non-blocking and interrupted calls, several waiters, and `poll`.

use std::time::Duration;

use super::prelude::*;

/// Signals `child` again and again until it finishes.
#[track_caller]
fn signal_until_finished(child: &job::Child) {
    job::until(|| {
        child.signal(SIGUSR1);
        child.has_finished()
    });
}

/// Checks that a blocked read of `reader` ends with EINTR and takes nothing that comes later.
fn read_is_interrupted(writer: &Fd, reader: &Fd) {
    sys::catch(SIGUSR1);
    let child = job::spawn(|| fails(reader.read(1), EINTR));
    child.blocks();
    signal_until_finished(&child);
    writer.put("a");
    reader.gives("a");
}

/// Checks that a stream arrives whole while both its ends get signal after signal.
fn survives_signals(writer: &Fd, reader: &Fd) {
    let bytes = pattern(200_000);
    sys::catch(SIGUSR1);
    let sender = job::spawn(|| bytes.chunks(30_000).for_each(|chunk| writer.put(chunk)));
    let receiver = job::spawn(|| bytes.chunks(500).for_each(|chunk| reader.gives(chunk)));
    let mut running = vec![sender, receiver];
    job::until(|| {
        running.iter().for_each(|child| child.signal(SIGUSR1));
        running.retain(|child| !child.has_finished());
        running.is_empty()
    });
    reader.is_silent();
}

/// Checks that `poll` sleeps until `cause`, and that the event then stays until it is consumed.
#[track_caller]
fn wakes(file: &Fd, event: libc::c_short, cause: impl FnOnce()) {
    let poller = job::spawn(|| file.awaits(event));
    poller.blocks();
    cause();
    poller.join();
    file.awaits(event);
}

pub const CASES: &[Case] = &[
    case("nonblocking_reads_are_eagain", |pty| {
        for side in [&pty.slave, &pty.master] {
            side.set_nonblocking(true);
            fails(side.read(1), EAGAIN);
        }
    }),
    case("o_nonblock_belongs_to_one_open", |pty| {
        let other = sys::open(&pty.name, O_RDWR | O_NOCTTY | libc::O_NONBLOCK).unwrap();
        fails(other.read(1), EAGAIN);
        job::spawn(|| _ = pty.slave.read(1)).blocks();
    }),
    case("the_access_mode_is_enforced", |pty| {
        let reader = sys::open(&pty.name, libc::O_RDONLY | O_NOCTTY).unwrap();
        let writer = sys::open(&pty.name, libc::O_WRONLY | O_NOCTTY).unwrap();
        fails(reader.write("a"), libc::EBADF);
        pty.types("a\n");
        fails(writer.read(1), libc::EBADF);
    }),
    case("a_blocked_master_read_wakes", |pty| {
        let reader = job::spawn(|| pty.master.reads(10, "a"));
        reader.blocks();
        pty.prints("a");
        reader.join();
    }),
    case("a_blocked_read_holds_up_no_other_call", |pty| {
        let reader = job::spawn(|| _ = pty.reads("a\n"));
        reader.blocks();
        pty.clear(&[ECHO]).prints("b").shows("b").types("a\n");
        reader.join();
    }),
    case("several_readers_get_a_line_each", |pty| {
        let (lines, sink) = sys::pipe();
        let readers = [(); 4].map(|()| job::spawn(|| sink.put(pty.slave.take(100))));
        readers[3].blocks();
        pty.types("a\nb\nc\nd\n");
        readers.iter().for_each(job::Child::join);
        let mut got = lines.take(100);
        got.sort_unstable();
        assert_eq!(got, b"\n\n\n\nabcd");
    }),
    case("several_writers_lose_nothing", |pty| {
        const EACH: usize = 100_000;
        let writers = b"abc".map(|byte| job::spawn(|| pty.slave.put(vec![byte; EACH])));
        let mut got = Vec::new();
        while got.len() < 3 * EACH {
            got.extend(pty.master.take(EACH));
        }
        writers.iter().for_each(job::Child::join);
        let counts = b"abc".map(|byte| got.iter().filter(|&&other| other == byte).count());
        assert_eq!(counts, [EACH; 3]);
    }),
    case("a_killed_reader_takes_nothing", |pty| {
        let reader = job::spawn(|| _ = pty.slave.read(10));
        reader.blocks();
        reader.signal(libc::SIGKILL);
        reader.dies_of(libc::SIGKILL);
        pty.types("a\n").reads("a\n");
    }),
    case("a_signal_interrupts_a_slave_read", |pty| {
        read_is_interrupted(&pty.raw().master, &pty.slave);
    }),
    case("a_signal_interrupts_a_master_read", |pty| {
        read_is_interrupted(&pty.slave, &pty.master);
    }),
    case("an_interrupted_read_keeps_the_unfinished_line", |pty| {
        sys::catch(SIGUSR1);
        pty.types("ab");
        signal_until_finished(&job::spawn(|| fails(pty.slave.read(10), EINTR)));
        pty.types("c\n").reads("abc\n");
    }),
    case("an_interrupted_read_short_of_min_loses_nothing", |pty| {
        sys::catch(SIGUSR1);
        pty.min_time(5, 0).types("ab");
        let reader = job::spawn(|| match pty.slave.read(10) {
            Ok(bytes) => assert_eq!(bytes, b"ab"),
            interrupted => {
                fails(interrupted, EINTR);
                pty.slave.gives("ab");
            }
        });
        reader.blocks();
        signal_until_finished(&reader);
        pty.reads_nothing();
    }),
    case("sa_restart_resumes_a_read", |pty| {
        sys::catch_and_restart(SIGUSR1);
        let reader = job::spawn(|| assert_eq!(pty.slave.read(10), Ok(b"a\n".to_vec())));
        reader.blocks();
        reader.signal(SIGUSR1);
        reader.blocks();
        pty.types("a\n");
        reader.join();
    }),
    case("an_interrupted_write_counts_what_it_sent", |pty| {
        let bytes = pattern(FLOOD);
        let (counts, sink) = sys::pipe();
        sys::catch(SIGUSR1);
        pty.raw();
        let writer = job::spawn(|| sink.put(pty.slave.write(&bytes).unwrap().to_string()));
        pty.master.awaits(POLLIN);
        signal_until_finished(&writer);
        let count: usize = String::from_utf8(counts.take(20)).unwrap().parse().unwrap();
        pty.shows(&bytes[..count]);
    }),
    case("input_survives_a_hail_of_signals", |pty| {
        survives_signals(&pty.raw().master, &pty.slave);
    }),
    case("output_survives_a_hail_of_signals", |pty| {
        survives_signals(&pty.raw().slave, &pty.master);
    }),
    case("an_idle_pty_polls_writable_only", |pty| {
        for side in [&pty.slave, &pty.master] {
            side.awaits(POLLOUT);
            assert_eq!(side.poll(POLLIN | POLLOUT, Duration::ZERO), POLLOUT);
        }
    }),
    case("poll_waits_for_a_whole_line", |pty| {
        wakes(&pty.types("a").slave, POLLIN, || _ = pty.types("\n"));
        assert_eq!(pty.reads("a\n").slave.poll(POLLIN, QUIET_PERIOD), 0);
    }),
    case("poll_sees_an_eof", |pty| {
        wakes(&pty.slave, POLLIN, || _ = pty.types("\x04"));
        assert_eq!(pty.reads("").slave.poll(POLLIN, QUIET_PERIOD), 0);
    }),
    case("poll_waits_for_min", |pty| {
        pty.min_time(2, 0).types("a");
        wakes(&pty.slave, POLLIN, || _ = pty.types("b"));
    }),
    case("poll_sees_the_rest_of_a_line", |pty| {
        pty.types("ab\n").slave.reads(1, "a");
        pty.slave.awaits(POLLIN);
    }),
    case("poll_sees_a_mode_change", |pty| {
        wakes(&pty.types("a").slave, POLLIN, || _ = pty.raw());
    }),
    case("poll_sees_output_and_echo", |pty| {
        wakes(&pty.master, POLLIN, || _ = pty.prints("a"));
        wakes(&pty.shows("a").master, POLLIN, || _ = pty.types("b"));
    }),
    case("poll_sees_room_for_output", |pty| {
        let bytes = pattern(FLOOD);
        let count = pty.raw().slave.fill(&bytes);
        let poller = job::spawn(|| pty.slave.awaits(POLLOUT));
        pty.shows(&bytes[..count]);
        poller.join();
    }),
    case("poll_wakes_every_poller", |pty| {
        let files = [pty::open(&pty.name), pty::open(&pty.name)];
        let pollers = files.each_ref().map(|f| job::spawn(|| f.awaits(POLLIN)));
        pollers[1].blocks();
        pty.types("a\n");
        pollers.iter().for_each(job::Child::join);
    }),
    case("poll_tells_ptys_apart", |pty| {
        let other = Pty::new();
        other.types("a\n").slave.awaits(POLLIN);
        let events = sys::poll(&[&pty.slave, &other.slave], POLLIN, None);
        assert_eq!(events, Ok(vec![0, POLLIN]));
    }),
];
