//! The threads go on from where those of a dead daemon were.

use std::io::{self, BufRead, BufReader, PipeWriter, Write};
use std::sync::Mutex;
use std::sync::mpsc::channel;

use super::*;
use crate::early::Tap;
use crate::log::Destination;
use crate::output::{self, MAX_WRITE};
use crate::saved::Saved;

/// Bytes that outlive the daemons: a console's, or the kernel's log.
#[derive(Clone, Default)]
struct Shared(Arc<Mutex<Vec<u8>>>);

impl Shared {
    fn push(&self, bytes: &[u8]) {
        self.0.lock().unwrap().extend(bytes);
    }

    fn bytes(&self) -> Vec<u8> {
        self.0.lock().unwrap().clone()
    }
}

/// Writes by calling its function.
struct Device<F>(F);

impl<F: FnMut(&[u8]) -> io::Result<usize>> Write for Device<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn attach_console(rig: &mut Rig, write: impl FnMut(&[u8]) -> io::Result<usize> + Send + 'static) {
    let mut device = Some(Device(write));
    let log = rig.0.daemon().log();
    output::start(log, Destination::Serial, move || device.take()).unwrap();
}

#[test]
fn a_console_goes_on_in_the_middle_of_a_line() {
    let mut rig = Rig::new();
    let screen = Shared::default();
    rig.log(ROOT, "a", "first\n<7>not shown\nsecond\nthird\n");
    for mut room in [7, 30, 1, 25, usize::MAX] {
        let expected = screen.bytes().len().saturating_add(room);
        let (shown, (full, is_full)) = (screen.clone(), channel());
        attach_console(&mut rig, move |bytes| {
            let count = bytes.len().min(room);
            shown.push(&bytes[..count]);
            room -= count;
            if count == 0 {
                full.send(()).unwrap();
            }
            Ok(count)
        });
        if expected < usize::MAX {
            is_full.recv().unwrap();
            rig.0.kill();
        }
    }
    eventually(|| rig.counter("serial-reached") == 8);
    let all = rig.0.text(ROOT, "").unwrap();
    let wanted = all
        .split_inclusive('\n')
        .filter(|line| !line.contains("not shown"));
    assert_eq!(
        String::from_utf8(screen.bytes()).unwrap(),
        wanted.collect::<String>()
    );
}

#[test]
fn a_write_that_a_death_interrupts_is_repeated_and_counted() {
    let mut rig = Rig::new();
    rig.log(ROOT, "", ("x".repeat(100) + "\n").repeat(100));
    let (began, has_begun) = channel();
    let (finish, may_finish) = channel::<()>();
    attach_console(&mut rig, move |bytes| {
        began.send(bytes.len()).unwrap();
        let _ = may_finish.recv();
        Ok(bytes.len())
    });
    finish.send(()).unwrap();
    assert_eq!(has_begun.iter().nth(1), Some(MAX_WRITE));
    rig.0.kill();
    // The dead daemon's thread comes back from its write, and must change nothing.
    drop(finish);
    assert!(has_begun.recv().is_err());

    let screen = Shared::default();
    let shown = screen.clone();
    attach_console(&mut rig, move |bytes| {
        shown.push(bytes);
        Ok(bytes.len())
    });
    eventually(|| rig.counter("serial-reached") == 101);
    assert_eq!(
        screen.bytes(),
        rig.0.text(ROOT, "").unwrap().as_bytes()[MAX_WRITE..]
    );
    assert_eq!(rig.counter("outputs-interrupted"), 1);
}

#[test]
fn a_thread_is_given_no_record_before_its_commit() {
    let mut rig = Rig::new();
    rig.log(ROOT, "", "committed\n");
    let log = rig.0.daemon().log();
    log.change(|state| state.note(Default::default(), crate::Level::Error, "rolled back"));
    let lines = log.take(&mut crate::ring::Position::after(0)).ok().unwrap();
    assert_eq!(lines.len(), 1);
    rig.0.kill();
    assert!(!rig.texts().contains(&"rolled back".into()));
}

#[test]
fn a_sink_stays_attached_until_it_fails() {
    let mut rig = Rig::new();
    let (reader, sink) = io::pipe().unwrap();
    rig.add_sink(sink).unwrap();
    let mut reader = BufReader::new(reader);
    let mut shown = String::new();
    for number in 1..=3 {
        rig.log(ROOT, "", format!("line {number}\n"));
        while !shown.ends_with(&format!("line {number}\n")) {
            assert_ne!(reader.read_line(&mut shown).unwrap(), 0);
        }
        assert_eq!(shown, rig.0.text(ROOT, "").unwrap());
        let log = rig.0.daemon().log();
        eventually(|| !log.lock().counters.cursor(Destination::Sink(0)).is_writing);
        rig.0.kill();
    }
    drop(reader);
    rig.log(ROOT, "", "unread\n");
    eventually(|| rig.counter("sinks") == 0);
    rig.0.kill();
    assert_eq!(rig.counter("sinks"), 0);
}

#[test]
fn the_saved_log_goes_on_as_the_same_boot() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, saved::FIXTURE).unwrap();
    let options = Options {
        file: Some(file.path().into()),
        ..Options::default()
    };
    let mut dead = std::sync::Weak::<crate::log::Log>::new();
    let mut rig = Rig::made_by(move || {
        // A process's threads, and its lock on the file, are gone before the next one starts.
        if let Some(log) = dead.upgrade() {
            log.stop();
        }
        eventually(|| dead.strong_count() <= 1);
        let daemon = Logd::new(identity(), options.clone(), None);
        dead = Arc::downgrade(&daemon.log());
        daemon
    });
    eventually(|| rig.counter("earlier-records") > 0);
    let follower = rig.follow();
    let mut read = rig.0.read(ROOT, follower, 40).unwrap();
    for number in 0..4 {
        rig.log(ROOT, "", format!("line {number}\n"));
        if number % 2 == 0 {
            eventually(|| rig.counter("disk-reached") == rig.counter("records"));
        }
        if number == 2 {
            // As if the daemon died after it had written, and before it noted that.
            let log = rig.0.daemon().log();
            log.lock()
                .counters
                .set_cursor(Destination::Disk, Default::default());
        }
        rig.0.kill();
        read.extend(rig.0.read(ROOT, follower, 40).unwrap());
    }
    eventually(|| rig.counter("disk-reached") == 8);

    // This boot has overwritten the older of the fixture's two, which the follower still gets.
    let bytes = std::fs::read(&file).unwrap();
    assert_eq!(
        memchr::memchr_iter(0x1e, &bytes).count(),
        2 + 8,
        "each record is written once"
    );
    read.extend(rig.0.read(ROOT, follower, usize::MAX).unwrap());
    let on_disk = Saved::read(&bytes[..]).unwrap().into_lines(0);
    let mut lines = Saved::read(saved::FIXTURE).unwrap().into_lines(-1);
    lines.extend_from_slice(&on_disk[2..]);
    let expected: String = lines.iter().map(|line| line.encode() + "\n").collect();
    assert_eq!(
        String::from_utf8(read).unwrap().replace("live\n", ""),
        expected
    );
}

/// The records but logd's own, after a reader has had the kernel's log fetched.
fn fetched(rig: &mut Rig) -> Vec<String> {
    let open = tty_runtime::message::Request::Open("records".into(), OpenFlags::READ);
    let ticket = rig.0.start(ROOT, open);
    let mut reply = None;
    eventually(|| {
        rig.0.advance(Duration::from_millis(1));
        reply = rig.0.reply(ticket);
        reply.is_some()
    });
    let reader = Handle(reply.unwrap().unwrap().value);
    let records = records_of(rig.drain(reader));
    rig.0.close(reader);
    let others = records.iter().filter(|record| record.tag != "logd");
    others
        .map(|record| format!("{}: {}", record.source(), record.text))
        .collect()
}

fn with_kernel(kernel: &Shared, mut tap: impl FnMut() -> Option<Tap> + 'static) -> Rig {
    let kernel = kernel.clone();
    Rig::made_by(move || {
        let kernel = kernel.clone();
        let daemon = Logd::new(identity(), Options::default(), tap());
        daemon.with_kernel(Box::new(move || Ok(kernel.bytes())))
    })
}

#[test]
fn the_kernels_lines_are_taken_once() {
    let kernel = Shared::default();
    let mut rig = with_kernel(&kernel, || None);
    let mut expected = Vec::new();
    for number in 0..20 {
        kernel.push(format!("line {number}\n").as_bytes());
        expected.push(format!("kernel: line {number}"));
        rig.0.kill_after(number % 10);
        assert_eq!(fetched(&mut rig), expected);
    }
    assert!(rig.0.restarts() >= 10);
}

#[test]
fn the_stock_logds_lines_come_once_and_never_as_the_kernels() {
    let kernel = Shared::default();
    kernel.push(b"booting\n");
    // Each daemon gets a new pipe, so that a dead one's thread cannot read from it.
    let pipe: Arc<Mutex<Option<PipeWriter>>> = Arc::default();
    let stock = {
        let (kernel, pipe) = (kernel.clone(), pipe.clone());
        move |line: &[u8]| {
            kernel.push(line);
            pipe.lock().unwrap().as_mut().unwrap().write(line)
        }
    };
    let writer = stock.clone();
    let mut rig = with_kernel(&kernel, move || {
        let (sink, theirs) = io::pipe().unwrap();
        *pipe.lock().unwrap() = Some(theirs);
        Some(Tap {
            sink: Box::new(sink),
            writer: Box::new(Device(writer.clone())),
            at_boot: true,
        })
    });
    stock(b"committed\n").unwrap();
    eventually(|| rig.counter("records") == 2);
    stock(b"read and not committed\n").unwrap();
    rig.0.kill();
    let mut expected = vec![
        "kernel: booting",
        "early[0 uid=65534]: committed",
        "kernel[0 uid=65534]: read and not committed",
    ];
    eventually(|| fetched(&mut rig) == expected);
    stock(b"later\n").unwrap();
    kernel.push(b"its own\n");
    expected.extend(["early[0 uid=65534]: later", "kernel: its own"]);
    eventually(|| fetched(&mut rig) == expected);
}
