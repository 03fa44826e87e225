//! Making ptys, and what the file system shows of them.

use std::path::Path;

use super::prelude::*;

fn is_listed(name: &str) -> bool {
    let path = Path::new(name);
    let directory = match Target::current() {
        Target::Hosted => Path::new("/scheme/pty"),
        _ => path.parent().unwrap(),
    };
    let mut entries = std::fs::read_dir(directory).unwrap();
    entries.any(|entry| Some(&*entry.unwrap().file_name()) == path.file_name())
}

pub const CASES: &[Case] = &[
    bare("the_slave_is_locked_until_unlockpt", || {
        let master = sys::open_master().unwrap();
        let name = master.ptsname().unwrap();
        fails(sys::open(&name, O_RDWR | O_NOCTTY), EIO);
        master.unlock().unwrap();
        assert!(pty::open(&name).is_terminal());
    }),
    case("the_lock_reads_back_and_can_be_set_again", |pty| {
        assert_eq!(pty.master.exchange(Request::GetLock, 9), Ok(0));
        pty.master.exchange(Request::SetLock, 1).unwrap();
        assert_eq!(pty.master.exchange(Request::GetLock, 9), Ok(1));
        fails(sys::open(&pty.name, O_RDWR | O_NOCTTY), EIO);
    }),
    bare("a_master_read_before_any_slave_blocks", || {
        let (master, name) = pty::master();
        let reader = job::spawn(|| master.reads(10, "a"));
        reader.blocks();
        pty::open(&name).put("a");
        reader.join();
    }),
    bare("input_waits_for_the_first_slave", || {
        let (master, name) = pty::master();
        master.put("early\n");
        pty::open(&name).reads(10, "early\n");
    }),
    bare("settings_made_before_the_first_slave_stay", || {
        let (master, name) = pty::master();
        master.change(|attributes| ECHO.set(attributes, false));
        master.set_window([10, 20, 0, 0]).unwrap();
        let slave = pty::open(&name);
        assert!(!ECHO.is_set(slave.tcgetattr().unwrap()));
        assert_eq!(slave.window(), Ok([10, 20, 0, 0]));
    }),
    bare("many_ptys_are_separate", || {
        let ptys: Vec<Pty> = (0..32).map(|_| Pty::new()).collect();
        for pty in &ptys {
            pty.types(format!("{}\n", pty.name));
        }
        for pty in &ptys {
            pty.reads(format!("{}\n", pty.name));
        }
    }),
    case("both_sides_are_character_terminals", |pty| {
        for side in [&pty.master, &pty.slave] {
            assert!(side.is_terminal());
            assert_eq!(side.stat().st_mode & libc::S_IFMT, libc::S_IFCHR);
        }
    }),
    case("ttyname_is_ptsname", |pty| {
        assert_eq!(pty.slave.ttyname().unwrap(), pty.name);
    }),
    case("a_slave_has_no_ptsname", |pty| {
        assert!(pty.slave.ptsname().is_err());
    }),
    case("stat_and_fstat_agree", |pty| {
        use std::os::unix::fs::MetadataExt;
        let by_name = std::fs::metadata(&pty.name).unwrap();
        assert_eq!(by_name.ino(), pty.slave.stat().st_ino as _);
        assert_ne!(by_name.ino(), Pty::new().slave.stat().st_ino as _);
    }),
    case("an_open_pty_is_listed", |pty| {
        assert!(is_listed(&pty.name));
    }),
    case("a_pty_that_was_never_made_is_enoent", |pty| {
        let name = format!("{}999999", pty.name);
        fails(sys::open(&name, O_RDWR | O_NOCTTY), libc::ENOENT);
    }),
];
