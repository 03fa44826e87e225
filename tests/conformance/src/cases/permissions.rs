//! Who may open a pty and change its owner and mode.

use super::prelude::*;

const ALICE: u32 = 1001;
const BOB: u32 = 1002;

fn open(pty: &Pty, access: libc::c_int) -> sys::Result<Fd> {
    sys::open(&pty.name, access | O_NOCTTY)
}

/// Runs `body` as root, with the name of a pty that Alice has opened.
fn with_alices_pty(body: impl FnOnce(&str)) {
    job::need_root();
    let (names, sink) = sys::pipe();
    job::spawn(|| {
        sys::become_user(ALICE);
        let pty = Pty::new();
        sink.put(&pty.name);
        job::idle();
    });
    body(&String::from_utf8(names.take(100)).unwrap());
}

pub const CASES: &[Case] = &[
    case("a_pty_is_its_openers_alone", |pty| {
        let stat = pty.slave.stat();
        assert_eq!(stat.st_uid, sys::uid() as _);
        assert_eq!(stat.st_mode & 0o757, 0o600);
    }),
    bare("an_ordinary_user_gets_a_working_pty", || {
        job::as_user(ALICE, || {
            let pty = Pty::new();
            assert_eq!(pty.slave.stat().st_uid, ALICE as _);
            pty.types("a\n").reads("a\n");
        });
    }),
    bare("another_user_gets_eacces", || {
        with_alices_pty(|name| {
            for access in [libc::O_RDONLY, libc::O_WRONLY, O_RDWR] {
                job::as_user(BOB, || fails(sys::open(name, access | O_NOCTTY), EACCES));
            }
        });
    }),
    case("a_user_cannot_open_roots_pty", |pty| {
        job::as_user(BOB, || fails(open(pty, O_RDWR), EACCES));
    }),
    bare("the_owner_and_root_get_in", || {
        with_alices_pty(|name| {
            job::as_user(ALICE, || assert!(pty::open(name).is_terminal()));
            assert!(pty::open(name).is_terminal());
        });
    }),
    case("chmod_reads_back", |pty| {
        pty.slave.chmod(0o640).unwrap();
        assert_eq!(pty.slave.stat().st_mode & 0o777, 0o640);
    }),
    case("chmod_lets_others_write_but_not_read", |pty| {
        job::need_root();
        pty.slave.chmod(0o622).unwrap();
        job::as_user(BOB, || {
            open(pty, libc::O_WRONLY).unwrap().put("hello");
            fails(open(pty, libc::O_RDONLY), EACCES);
        });
        pty.shows("hello");
    }),
    case("a_writer_cannot_acquire_the_terminal", |pty| {
        job::need_root();
        pty.slave.chmod(0o622).unwrap();
        let stranger = job::leader(|| {
            sys::become_user(BOB);
            let terminal = open(pty, libc::O_WRONLY).unwrap();
            let _ = terminal.command(Request::Acquire);
            fails(terminal.tcsetpgrp(sys::group()), ENOTTY);
            fails(sys::open(OWN_TERMINAL, O_RDWR), ENXIO);
            fails(open(pty, libc::O_RDONLY), EACCES);
        });
        stranger.join();
    }),
    session("a_writer_cannot_change_a_logins_terminal", |pty| {
        job::need_root();
        pty.slave.chmod(0o622).unwrap();
        let stranger = job::leader(|| {
            sys::become_user(BOB);
            let terminal = open(pty, libc::O_WRONLY).unwrap();
            fails(terminal.tcflush(libc::TCIFLUSH), EPERM);
        });
        stranger.join();
    })
    .differs("A handle open only for writing"),
    case("chown_hands_the_pty_over", |pty| {
        job::need_root();
        pty.slave.chown(ALICE, BOB).unwrap();
        pty.slave.chmod(0o620).unwrap();
        let stat = pty.slave.stat();
        assert_eq!((stat.st_uid, stat.st_gid), (ALICE as _, BOB as _));
        job::as_user(ALICE, || _ = open(pty, O_RDWR).unwrap());
        job::as_user(BOB, || {
            open(pty, libc::O_WRONLY).unwrap();
            fails(open(pty, O_RDWR), EACCES);
        });
    }),
    case("only_the_owner_may_chmod", |pty| {
        job::as_user(BOB, || fails(pty.slave.chmod(0o666), EPERM));
    }),
    bare("only_root_may_give_a_pty_away", || {
        job::as_user(ALICE, || fails(Pty::new().slave.chown(BOB, BOB), EPERM));
    }),
    case("an_inherited_descriptor_works_for_any_user", |pty| {
        job::as_user(BOB, || _ = pty.clear(&[ONLCR]).prints("a\n").shows("a\n"));
    }),
    session("dev_tty_opens_whoever_owns_the_terminal", |pty| {
        job::as_user(BOB, || pty::open(OWN_TERMINAL).put("a"));
        pty.shows("a");
    }),
    session("a_key_signals_another_users_job", |pty| {
        job::need_root();
        let changed = Gate::new();
        let child = job::foreground(&pty.slave, || {
            sys::become_user(BOB);
            changed.open();
            job::idle();
        });
        changed.pass();
        pty.types("\x03");
        child.dies_of(SIGINT);
    }),
];
