//! The three generations of the control protocol, and the schemes' files.

use std::fs::{self, File, Permissions};
use std::io::{self, Read};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, chown, fchown};

use libredox::call::{call_ro, call_wo, dup, fpath};
use libtermios::control::{Change, Command, DisciplineKind, ModemLines, Verb, When};
use libtermios::process::Group;
use libtermios::sgtty::{LocalMode, Ltchars, Sgttyb, Tchars};
use libtermios::{Control, LocalFlags, Termios};
use syscall::CallFlags;

use super::support::*;
use super::{Check, sys};

pub const CHECKS: &[Check] = &[
    ("stock verbs by dup", || stock_verbs(Generation::Dup)),
    ("stock verbs by call", || stock_verbs(Generation::Call)),
    ("TIOCSCTTY by sendfd", acquire_by_sendfd),
    ("the suite's verbs on a pty", own_verbs),
    ("the suite's verbs on a serial line", line_verbs),
    ("fstat, fpath, listing, chmod and chown", files),
    ("/scheme/tty/self", own_terminal),
];

/// A stock verb: its name in the first generation, and its number in the second.
type Stock = (&'static str, u64);
const TERMIOS: Stock = ("termios", 0);
const FLUSH: Stock = ("flush", 1);
const SENDBREAK: Stock = ("sendbreak", 2);
const FLOW: Stock = ("flow", 3);
const PTSNAME: Stock = ("ptsname", 4);
const PTLOCK: Stock = ("ptlock", 5);
const PGRP: Stock = ("pgrp", 6);
const WINSIZE: Stock = ("winsize", 7);

#[derive(Clone, Copy)]
enum Generation {
    Dup,
    Call,
}

impl Generation {
    fn get<const N: usize>(self, file: &File, (name, number): Stock) -> [u8; N] {
        let mut answer = [0; N];
        let count = match self {
            Self::Dup => (sys::own(dup(fd(file), name).unwrap()).read(&mut answer)).unwrap(),
            Self::Call => call_ro(fd(file), &mut answer, CallFlags::READ, &[number, 0]).unwrap(),
        };
        assert_eq!(count, N);
        answer
    }

    fn set(self, file: &File, (name, number): Stock, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Dup => io::Write::write(&mut sys::own(dup(fd(file), name)?), bytes),
            Self::Call => {
                // The kernel copies a call's payload back, so it must not be a constant.
                let payload = bytes.to_vec();
                Ok(call_wo(fd(file), &payload, CallFlags::WRITE, &[number, 1])?)
            }
        }
    }

    #[track_caller]
    fn set_int(self, file: &File, verb: Stock, value: i32) {
        assert_eq!(self.set(file, verb, &value.to_le_bytes()).unwrap(), 4);
    }
}

fn stock_verbs(by: Generation) {
    let master = &open(PTMX).unwrap();
    let index = u32::from_le_bytes(by.get(master, PTSNAME));
    let path = format!("/scheme/pty/{index}");
    assert_eq!(by.get(master, PTLOCK), [1, 0, 0, 0]);
    refused(open(&path), libc::EIO);
    by.set_int(master, PTLOCK, 0);
    let slave = &open(&path).unwrap();

    let mut termios = Termios::from_bytes(&by.get(slave, TERMIOS));
    termios.local -= LocalFlags::ECHO;
    termios.set(Control::Erase, b'#');
    by.set(slave, TERMIOS, &termios.to_bytes()).unwrap();
    assert_eq!(by.get(master, TERMIOS), termios.to_bytes());
    refused(by.set(slave, TERMIOS, &[0; 47]), libc::EINVAL);

    send(master, b"flushed\n");
    by.set_int(slave, FLUSH, 0);
    send(master, b"ax#b\n");
    expect(slave, b"ab\n");
    refused(by.set(slave, FLUSH, &[9, 0, 0, 0]), libc::EINVAL);

    send(slave, b"held");
    by.set_int(slave, FLOW, 0);
    assert!(!is_readable(master));
    by.set_int(slave, FLOW, 1);
    by.set_int(slave, SENDBREAK, 0);
    by.set_int(slave, SENDBREAK, 1);
    expect(master, b"held");
    by.set_int(slave, FLOW, 2);
    expect(master, b"\x13");

    by.set(master, WINSIZE, &[24, 0, 80, 0, 1, 0, 2, 0])
        .unwrap();
    assert_eq!(by.get(slave, WINSIZE), [24, 0, 80, 0, 1, 0, 2, 0]);
    by.set(master, WINSIZE, &[30, 0, 90, 0]).unwrap();
    assert_eq!(by.get(slave, WINSIZE), [30, 0, 90, 0]);

    let job = blocked_after(
        || {
            sys::new_group();
            // A shell that is told anything but its own group stops itself.
            assert_eq!(i32::from_le_bytes(by.get(slave, PGRP)), sys::getpgrp());
            by.set_int(slave, PGRP, sys::getpgrp());
        },
        || drop((&*slave).read(&mut [0])),
    );
    assert_eq!(i32::from_le_bytes(by.get(master, PGRP)), job.pid);
    assert_interrupted(master, job);
}

#[track_caller]
fn assert_interrupted(master: &File, mut job: sys::Child) {
    send(master, b"\x03");
    let status = job.wait_for(TIMEOUT).expect("^C ended nothing");
    assert_eq!(libc::WTERMSIG(status), libc::SIGINT);
}

/// Tests a call of a newer relibc than the one in the image, by making it directly. It passes a
/// handle for a process group, which this system lacks, so the process's own handle is passed
/// instead.
fn acquire_by_sendfd() {
    let send_handle = |terminal: &File| {
        let handle = dup(sys::redox_cur_procfd_v0(), b"").unwrap();
        call_wo(fd(terminal), &handle.to_ne_bytes(), CallFlags::FD, &[])
    };
    let (pty, second) = (Pty::new(), Pty::new());
    refused(send_handle(&pty.slave), libc::EPERM);
    let job = blocked_after(
        || {
            probes::posix::new_session().unwrap();
            send_handle(&pty.slave).unwrap();
            refused(send_handle(&second.slave), libc::EPERM);
        },
        || drop((&pty.slave).read(&mut [0])),
    );
    assert_eq!(number(&pty.master, Verb::Session), job.pid as u32);
    in_session(|| refused(send_handle(&pty.slave), libc::EPERM));
    assert_interrupted(&pty.master, job);
}

fn own_verbs() {
    let pty = Pty::raw();
    let (master, slave) = (&pty.master, &pty.slave);
    let raw = termios_client::attributes(slave).unwrap();
    send(master, b"abc");
    command(slave, Command::Inject(b'd'));
    command(slave, Command::SetAttributes(raw, When::Drain));
    assert_eq!(number(slave, Verb::InputCount), 4);
    command(slave, Command::SetAttributes(raw, When::Flush));
    assert_eq!(number(slave, Verb::InputCount), 0);

    send(slave, b"xy");
    command(slave, Command::Stop(true));
    assert_eq!(number(slave, Verb::OutputCount), 2);
    assert!(!is_readable(master));
    command(slave, Command::Stop(false));
    command(master, Command::SetPacket(true));
    expect(master, b"\0xy");
    command(master, Command::SetPacket(false));

    fs::set_permissions(&pty.path, Permissions::from_mode(0o666)).unwrap();
    command(slave, Command::SetExclusive(true));
    as_user(USER, || refused(open(&pty.path), libc::EBUSY));
    command(slave, Command::SetExclusive(false));

    let characters = Tchars(*b"abcdef");
    command(slave, Command::SetTchars(characters));
    assert_eq!(&query(slave, Verb::Tchars), b"abcdef");
    command(slave, Command::SetLtchars(Ltchars(*b"ghijkl")));
    assert_eq!(&query(slave, Verb::Ltchars), b"ghijkl");
    let mut modes = query(slave, Verb::Sgttyb);
    for (erase, set) in [
        (b'#', Command::SetSgttyb as fn(_) -> _),
        (b'%', Command::SetSgttybNow),
    ] {
        modes[2] = erase;
        command(slave, set(Sgttyb::from_bytes(modes)));
        let termios = termios_client::attributes(slave).unwrap();
        assert_eq!(termios.get(Control::Erase), erase);
    }
    // LTOSTOP.
    let mode = LocalMode::from_bits_truncate(0x40);
    for (how, set) in [
        (Change::Raise, true),
        (Change::Drop, false),
        (Change::Replace, true),
    ] {
        command(slave, Command::SetLocalMode(mode, how));
        assert_eq!(number(slave, Verb::LocalMode) & mode.bits() != 0, set);
    }
    command(slave, Command::SetDiscipline(DisciplineKind::Old));
    assert_eq!(number(slave, Verb::Discipline), 0);

    in_session(|| {
        let own = std::process::id();
        sys::catch(libc::SIGHUP);
        command(slave, Command::Acquire { steal: false });
        command(slave, Command::SetForeground(Group(own)));
        assert_eq!(number(slave, Verb::Session), own);
        assert_eq!(number(slave, Verb::Foreground), own);
        command(slave, Command::Release);
        refused(
            termios_client::query::<4>(master, Verb::Session),
            libc::ENOTTY,
        );
    });

    let second = open(&pty.path).unwrap();
    command(&second, Command::Revoke);
    refused(io::Write::write(&mut &*slave, b"x"), libc::EIO);
    send(&second, b"x");
    let not_a_terminal = File::open("/etc/passwd").unwrap();
    refused(termios_client::attributes(not_a_terminal), libc::ENOTTY);
}

fn query<const N: usize>(terminal: &File, verb: Verb) -> [u8; N] {
    termios_client::query(terminal, verb).unwrap()
}

fn line_verbs() {
    let line = &open("/scheme/tty/tty02").unwrap();
    let outputs = ModemLines::DTR | ModemLines::RTS;
    for (lines, how, expected) in [
        (ModemLines::RTS, Change::Drop, ModemLines::DTR),
        (ModemLines::RTS, Change::Raise, outputs),
        (ModemLines::DTR, Change::Replace, ModemLines::DTR),
    ] {
        command(line, Command::SetModem(lines, how));
        assert_eq!(number(line, Verb::Modem) & outputs.bits(), expected.bits());
    }
    command(line, Command::SetBreak(true));
    command(line, Command::SetBreak(false));
    send(line, b"drained");
    command(line, Command::Drain);
    assert_eq!(number(line, Verb::OutputCount), 0);
    command(line, Command::HangUpOnClose);
    let control = termios_client::attributes(line).unwrap().control;
    assert!(control.contains(libtermios::ControlFlags::HUPCL));
}

fn path_of(file: &File) -> String {
    let mut buffer = [0; 64];
    let length = fpath(fd(file), &mut buffer).unwrap();
    String::from_utf8(buffer[..length].into()).unwrap()
}

fn files() {
    let pty = Pty::new();
    for path in [pty.path.as_str(), "/scheme/tty/ttyc5"] {
        let file = open(path).unwrap();
        let access = || {
            let found = fs::metadata(path).unwrap();
            assert!(found.file_type().is_char_device());
            assert_eq!(found.ino(), file.metadata().unwrap().ino());
            (found.mode() & 0o777, found.uid(), found.gid())
        };
        let chmod = |mode| fs::set_permissions(path, Permissions::from_mode(mode));
        assert_eq!(path_of(&file), path);
        assert_eq!(access(), (0o600, 0, 0));
        chown(path, Some(USER), Some(USER)).unwrap();
        as_user(USER, || {
            chmod(0o620).unwrap();
            open(path).unwrap();
            refused(chown(path, Some(OTHER), Some(OTHER)), libc::EPERM);
        });
        as_user(OTHER, || {
            refused(chmod(0o666), libc::EPERM);
            refused(fchown(&file, Some(OTHER), Some(OTHER)), libc::EPERM);
        });
        assert_eq!(access(), (0o620, USER, USER));

        let (directory, name) = path.rsplit_once('/').unwrap();
        let entries = fs::read_dir(directory).unwrap();
        let names: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
        for wanted in [name, "status"] {
            assert_eq!(names.iter().filter(|name| *name == wanted).count(), 1);
        }
    }
    let entries = fs::read_dir("/scheme/pty").unwrap();
    let is_classic = |name: String| name.starts_with("tty") || name.starts_with("pty");
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    assert_eq!(names.filter(|name| is_classic(name.clone())).count(), 256);
}

fn own_terminal() {
    const SELF: &str = "/scheme/tty/self";
    let pty = Pty::new();
    for path in [pty.path.as_str(), "/scheme/tty/ttyc4"] {
        in_session(|| {
            refused(open(SELF), libc::ENXIO);
            let _held = open(path).unwrap();
            as_user(USER, || assert_eq!(path_of(&open(SELF).unwrap()), path));
            in_session(|| refused(open(SELF), libc::ENXIO));
        });
    }
}
