//! The service: a supervisor for each entry of the table.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use tty_utils::signals::{Held, SIGCHLD, SIGHUP, SIGINT, SIGTERM};
use tty_utils::{Context, complain, line};

use crate::Entries;
use crate::report::Report;
use crate::supervisor::Supervisor;

/// Redox sends root no SIGCHLD for a child that has become another user, so there the children are
/// also polled at this interval.
const CHILD_POLL_INTERVAL: Option<Duration> = if cfg!(target_os = "redox") {
    Some(Duration::from_secs(5))
} else {
    None
};

/// The supervisors, by their lines' paths.
type Lines = BTreeMap<String, Supervisor>;

/// Runs until SIGTERM or SIGINT, and then ends every program.
pub(crate) fn run(table: &Path) -> io::Result<()> {
    let mut signals = Held::new(&[SIGCHLD, SIGHUP, SIGINT, SIGTERM])?;
    let mut lines = Lines::new();
    let mut ending = false;
    read(table, &mut lines)?;
    loop {
        for line in lines.values_mut() {
            line.advance(Instant::now());
        }
        lines.retain(|_, line| !line.is_finished());
        if ending && lines.is_empty() {
            return Ok(());
        }
        let deadline = lines.values().filter_map(Supervisor::deadline).min();
        let limit = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        match signals.wait(limit.into_iter().chain(CHILD_POLL_INTERVAL).min()) {
            Some(SIGHUP) if !ending => {
                if let Err(error) = read(table, &mut lines) {
                    complain("ttytab", format!("{error}; keeping the old table"));
                }
            }
            Some(SIGINT | SIGTERM) => {
                ending = true;
                for line in lines.values_mut() {
                    line.retire(Instant::now());
                }
            }
            _ => {}
        }
    }
}

fn read(table: &Path, lines: &mut Lines) -> io::Result<()> {
    let now = Instant::now();
    let mut named = BTreeSet::new();
    let mut report = Report::new(table);
    for entry in Entries::open(table).context(table.display())? {
        match entry {
            Ok(entry) => {
                let path = line::path(&entry.name);
                named.insert(path.clone());
                match lines.get_mut(&path) {
                    Some(line) => line.update(entry, now),
                    None => drop(lines.insert(path, Supervisor::new(entry, now))),
                }
            }
            Err(fault) => {
                report.add(&fault);
                // A mistake in an entry must not log that terminal's user out.
                named.insert(line::path(fault.name()));
            }
        }
    }
    report.finish();
    for (_, line) in lines.iter_mut().filter(|(path, _)| !named.contains(*path)) {
        line.retire(now);
    }
    Ok(())
}
