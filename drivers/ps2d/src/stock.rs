//! Ends the ps2d that Redox starts from its initfs. Two drivers would each get some of the bytes.

use std::io::{self, ErrorKind};
use std::time::Duration;
use std::{fs, process};

const PROGRAM: &str = "/scheme/initfs/bin/ps2d";
const POLL_INTERVAL: Duration = Duration::from_millis(10);
const MAX_POLLS: usize = 500;

/// Returns once no such process runs.
pub(crate) fn end() -> io::Result<()> {
    // The initfs may hold this very driver, which the runtime then refuses to replace.
    if fs::metadata("/scheme/ps2/status").is_ok() {
        return Ok(());
    }
    for _ in 0..MAX_POLLS {
        let table = match fs::read("/scheme/proc/ps") {
            // This is not Redox.
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            table => table?,
        };
        let Some(pid) = find(&String::from_utf8_lossy(&table), process::id()) else {
            return Ok(());
        };
        tty_hardware::kill(pid);
        tty_runtime::sleep(POLL_INTERVAL);
    }
    Err(io::Error::other(format!("{PROGRAM} does not end")))
}

/// The columns are PID PGID PPID SID RUID RGID EUID EGID NTHRD STATUS NAME.
fn find(table: &str, own: u32) -> Option<u32> {
    table.lines().find_map(|row| {
        let columns: Vec<_> = row.split_whitespace().collect();
        match columns[..] {
            [pid, _, "1", _, "0", _, _, _, _, "R" | "S", PROGRAM] => {
                pid.parse().ok().filter(|&pid| pid != own)
            }
            _ => None,
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_inits_own_living_driver_is_chosen() {
        let table = "\
            7 1 1 1 0 0 0 0 1 Z /scheme/initfs/bin/ps2d\n\
            8 1 1 1 1000 0 0 0 1 R /scheme/initfs/bin/ps2d\n\
            9 1 1 1 0 0 0 0 1 R /usr/libexec/ttysuite/ps2d\n\
            10 1 5 1 0 0 0 0 1 R /scheme/initfs/bin/ps2d\n\
            11 1 1 1 0 0 0 0 1 R /scheme/initfs/bin/ps2d\n";
        assert_eq!(find(table, 9), Some(11));
        assert_eq!(find(table, 11), None);
    }
}
