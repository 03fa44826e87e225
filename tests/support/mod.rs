//! What the whole-system tests share.
#![allow(dead_code, reason = "each test program uses a part")]

pub mod sandbox;
pub mod screen;

use std::io::Write;
use std::time::{Duration, Instant};

/// How long anything may take on a heavily loaded machine.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// Says that a test did not run, past the harness's capture of output.
pub fn skip(why: &str) {
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {why}");
}

/// Skips a test for want of something that `.ci/run` installs. Under CI that is a failure.
pub fn missing(what: &str) {
    let why = format!("{what} is not installed");
    assert!(
        std::env::var_os("CI").is_none_or(|ci| ci.is_empty()),
        "{why}, and CI is set"
    );
    skip(&why);
}

/// Whether `program` is on the path. Reports it [`missing`] if not.
pub fn have(program: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).any(|directory| directory.join(program).is_file());
    if !found {
        missing(program);
    }
    found
}

/// Waits for `condition`, and returns whether it came to hold.
#[must_use]
pub fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + TIMEOUT;
    while !condition() {
        if Instant::now() > deadline {
            return false;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    true
}

/// Waits for `text` in the output that `unseen` collects, takes all up to its end, and returns
/// what came before it.
#[track_caller]
pub fn take_until<T>(source: &mut T, unseen: fn(&mut T) -> &mut Vec<u8>, text: &str) -> String {
    let mut found = None;
    let came = eventually(|| {
        found = unseen(source)
            .windows(text.len())
            .position(|window| window == text.as_bytes());
        found.is_some()
    });
    let unseen = unseen(source);
    let Some(start) = found.filter(|_| came) else {
        let last = &unseen[unseen.len().saturating_sub(4000)..];
        panic!(
            "no {text:?} in output that ends \"{}\"",
            last.escape_ascii()
        );
    };
    let before = String::from_utf8_lossy(&unseen[..start]).into_owned();
    unseen.drain(..start + text.len());
    before
}
