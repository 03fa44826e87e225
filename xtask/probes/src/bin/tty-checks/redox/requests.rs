//! Malformed requests that any user can make, and what the daemons can reach.

use std::fs::{self, File};

use libredox::call::{call_rw, dup, fcntl, ftruncate, openat};
use syscall::{CallFlags, Stat, StdFsCallKind};
use tty_runtime::{Caller, Context, Daemon, Errno, OpenFlags, Opened, Ready};

use super::Check;
use super::daemons::serve;
use super::support::*;
use super::sys::{self, Pages};

pub const CHECKS: &[Check] = &[
    ("the runtime confines a daemon", confinement),
    ("malformed requests harm no daemon", malformed),
    ("a read-only buffer harms no daemon", read_only_buffer),
];

const SCHEMES: [&str; 6] = ["pty", "tty", "log", "fbcon", "serial", "ps2"];

fn malformed() {
    as_user(USER, || {
        let pty = Pty::raw();
        pester(&pty.master);
        pester(&pty.slave);
        for scheme in SCHEMES {
            pester(&name(&format!("/scheme/{scheme}")));
            pester(&File::open(format!("/scheme/{scheme}/status")).unwrap());
        }
        pester(&File::open("/scheme/pty").unwrap());
        for path in [
            &b"\xff\xfe"[..],
            b"0\0",
            b"99999999999999999999999",
            b"../0",
        ] {
            let directory = name("/scheme/pty");
            assert!(openat(fd(&directory), path, libc::O_RDWR, 0).is_err());
        }
        Pty::raw().exercise();
    });
    for scheme in SCHEMES {
        fs::read(format!("/scheme/{scheme}/status")).expect(scheme);
    }
}

fn pester(file: &File) {
    const SIZE: usize = size_of::<Stat>();
    let mut buffer = [0; 2 * SIZE];
    for length in [0, 1, SIZE - 1] {
        let result = sys::raw_fstat(file, &mut buffer[..length]);
        assert_eq!(result.unwrap_err().errno, libc::EINVAL);
    }
    for misalignment in 0..8 {
        sys::raw_fstat(file, &mut buffer[misalignment..][..SIZE]).unwrap();
    }
    for name in [&b"\xff"[..], b"termios\0", &[b'a'; 5000]] {
        assert!(dup(fd(file), name).is_err());
    }
    assert!(fcntl(fd(file), 999, usize::MAX).is_err());
    assert!(ftruncate(fd(file), 1).is_err());
    assert!(call_rw(fd(file), &mut [], CallFlags::empty(), &[]).is_err());
    assert!(call_rw(fd(file), &mut buffer, CallFlags::empty(), &[u64::MAX; 3]).is_err());

    // Any answer will do for these, so long as the daemon lives to give it.
    let changes_access = [StdFsCallKind::Fchmod as u64, StdFsCallKind::Fchown as u64];
    for kind in (0..16).filter(|kind| !changes_access.contains(kind)) {
        for (first, second) in [(0, 0), (0, 1), (0, 24), (0, 65535), (u64::MAX, u64::MAX)] {
            for length in [0, 21, 200] {
                let (payload, metadata) = (&mut buffer[1..][..length], [kind, first, second]);
                let _ = call_rw(fd(file), payload, CallFlags::STD_FS, &metadata);
            }
        }
    }
    file.metadata().unwrap();
}

fn read_only_buffer() {
    let pty = Pty::raw();
    for protection in [libc::PROT_READ, libc::PROT_NONE] {
        as_user(USER, || {
            let pty = Pty::raw();
            let pages = Pages::new(protection);
            pages.write_to(&pty.slave);
            for pages in [pages, Pages::new(protection)] {
                send(&pty.master, b"key");
                pages.read_from(&pty.slave);
            }
        });
        pty.exercise();
    }
}

/// A daemon whose every file says whether it can open what it could before it was confined.
pub struct ConfinedDaemon;

impl Daemon for ConfinedDaemon {
    type File = ();
    type Stage = ();

    fn open(
        &mut self,
        _: &mut Context,
        _: Caller,
        _: &str,
        _: OpenFlags,
    ) -> Result<Opened<()>, Errno> {
        let paths = [
            "/etc/passwd",
            "etc/passwd",
            "/scheme/sys/context",
            "/scheme/pty/status",
        ];
        let reached = paths.into_iter().filter(|path| File::open(path).is_ok());
        Ok(Opened::Text(format!("{:?}", reached.collect::<Vec<_>>())))
    }

    fn readiness(&self, _: &()) -> Ready {
        Ready::all()
    }

    fn stat(&self, _: &()) -> tty_runtime::Stat {
        tty_runtime::Stat::device(0)
    }

    fn path(&self, _: &()) -> String {
        String::new()
    }
}

fn confinement() {
    std::env::set_current_dir("/").unwrap();
    for (scheme, reconnects) in [("prisoner", false), ("parolee", true)] {
        let _supervisor = serve(scheme, reconnects, || ConfinedDaemon);
        let report = fs::read_to_string(format!("/scheme/{scheme}/report"));
        assert_eq!(report.unwrap(), "[]");
    }
}
