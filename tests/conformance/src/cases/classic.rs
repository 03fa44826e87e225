//! The 128 classic pairs. Cases run at once, so each has a pair of its own.

use super::prelude::*;

fn path(side: &str, pair: &str) -> String {
    if Target::current() == Target::Linux {
        skip("Linux systems no longer have classic pairs");
    }
    format!("/scheme/pty/{side}{pair}")
}

fn master(pair: &str) -> sys::Result<Fd> {
    sys::open(&path("pty", pair), O_RDWR | O_NOCTTY)
}

fn slave(pair: &str) -> sys::Result<Fd> {
    sys::open(&path("tty", pair), O_RDWR | O_NOCTTY)
}

/// Checks that a pair carries data both ways.
#[track_caller]
fn works(pair: &str) {
    let (master, slave) = (master(pair).unwrap(), slave(pair).unwrap());
    master.put(format!("{pair}\n"));
    slave.reads(10, format!("{pair}\n"));
    slave.put("ok");
    master.gives(format!("{pair}\r\nok"));
}

pub const CASES: &[Case] = &[
    bare("each_bank_works_without_unlocking", || {
        ('p'..='w').for_each(|bank| works(&format!("{bank}f")));
        works("p0");
    }),
    bare("there_are_no_others", || {
        for pair in ["o0", "x0", "pg", "p", "p00"] {
            fails(master(pair), libc::ENOENT);
        }
    }),
    bare("a_master_opens_once", || {
        let first = master("w1").unwrap();
        fails(master("w1"), EIO);
        drop(first);
        job::until(|| master("w1").is_ok());
    }),
    bare("attributes_reset_when_both_sides_are_closed", || {
        let pair = (master("w2").unwrap(), slave("w2").unwrap());
        pair.1.change(|attributes| ECHO.set(attributes, false));
        pair.0.put("stale\n");
        pair.1.put("stale");
        drop(pair);
        job::until(|| master("w2").is_ok());
        works("w2");
    }),
    bare("an_old_slave_does_not_reach_the_next_user", || {
        let first = master("w3").unwrap();
        let old = slave("w3").unwrap();
        drop(first);
        old.reads(1, "");
        // The pair may stay busy or start afresh, but the old slave stays dead.
        let _next = master("w3");
        fails(old.write("a"), EIO);
    }),
    bare("a_pair_belongs_to_the_masters_opener", || {
        job::need_root();
        let _master = master("w4").unwrap();
        job::as_user(1001, || fails(slave("w4"), EACCES));
        job::as_user(1001, || works("w5"));
    }),
];
