//! The text of Redox's `/scheme/proc/ps`.
//!
//! A row is `PID PGID PPID SID RUID RGID EUID EGID NTHRD STATUS NAME`. The numbers' columns are
//! six wide, and touch when a number fills one. A longer number pushes the rest to the right.

use libtermios::process::{Group, Process, Session};

use crate::{Pid, User};

const WIDTH: usize = 6;
const STATUS_COLUMN: usize = 9 * WIDTH;
/// Stands for a user whose number is too long to be read. It owns nothing.
const UNKNOWN_USER: User = User {
    uid: u32::MAX,
    gid: u32::MAX,
};

pub(crate) struct Row<'a> {
    pub(crate) process: Process,
    /// The last part of the program's path, which Redox cuts at 32 bytes.
    pub(crate) program: &'a [u8],
}

/// The living processes. If any row cannot be read the result is `None`, because leaving the row
/// out would make its process seem to have exited.
pub(crate) fn parse(text: &[u8]) -> Option<Vec<Row<'_>>> {
    let mut rows = Vec::new();
    // A process can put newlines in its name, but a name is too short to be mistaken for a row.
    let lines = text.split(|&byte| byte == b'\n').skip(1);
    for line in lines.filter(|line| line.len() > STATUS_COLUMN) {
        let status = line.iter().position(u8::is_ascii_alphabetic)?;
        if matches!(line[status], b'R' | b'S') {
            rows.push(row(line, status)?);
        }
    }
    (!rows.is_empty()).then_some(rows)
}

fn row(line: &[u8], status: usize) -> Option<Row<'_>> {
    let column = |index: usize| &line[index * WIDTH..][..WIDTH];
    let number = |index| {
        std::str::from_utf8(column(index))
            .ok()?
            .trim_end()
            .parse()
            .ok()
    };
    let user = if status == STATUS_COLUMN {
        User {
            uid: number(6)?,
            gid: number(7)?,
        }
    } else if (0..4).all(|index| column(index).ends_with(b" ")) {
        UNKNOWN_USER
    } else {
        return None;
    };
    let process = Process {
        pid: Pid(number(0)?),
        group: Group(number(1)?),
        parent: Pid(number(2)?),
        session: Session(number(3)?),
        user,
        stopped: line[status] == b'S',
    };
    let path = line[status + 1..].trim_ascii();
    let program = path.rsplit(|&byte| byte == b'/').next()?;
    Some(Row { process, program })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(rows: &[(u32, u32, &str, &str)]) -> String {
        let mut text = "PID   PGID  PPID  SID   ...\n".to_owned();
        for (pid, uid, status, name) in rows {
            for number in [*pid, 7, 8, 9, *uid, *uid, *uid, *uid, 1] {
                text += &format!("{number:<6}");
            }
            text += &format!("{status:<8}{name:<16}\n");
        }
        text
    }

    fn read(text: &str) -> Option<Vec<(u32, u32, bool, String)>> {
        let brief = |Row { process, program }| {
            let name = String::from_utf8_lossy(program).into();
            (process.pid.0, process.user.uid, process.stopped, name)
        };
        Some(parse(text.as_bytes())?.into_iter().map(brief).collect())
    }

    #[test]
    fn the_living_are_read_whatever_their_names_and_users() {
        let text = table(&[
            (999_999, 0, "R", "/usr/bin/getty"),
            (3, 1000, "S", "x\n4     4     4     4     0    R"),
            (5, 0, "X", "zombie"),
            (6, 4_000_000_000, "R", "nobody"),
        ]);
        let expected = [
            (999_999, 0, false, "getty".into()),
            (3, 1000, true, "x".into()),
            (6, u32::MAX, false, "nobody".into()),
        ];
        assert_eq!(read(&text), Some(expected.into()));
    }

    #[test]
    fn an_empty_table_and_a_number_too_long_are_failures() {
        assert_eq!(read(""), None);
        let text = table(&[(1, 0, "R", "init"), (1_000_000, 0, "R", "sh")]);
        assert_eq!(read(&text), None);
    }
}
