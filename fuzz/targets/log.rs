//! The saved log.

use logd::saved::{Error, Saved};
use logd::{Line, invariants};

use crate::Target;

pub const TARGET: Target = Target {
    name: "log",
    check,
    seeds,
};

/// The file, except that a line that starts with `=` becomes a record with a good checksum.
fn check(bytes: &[u8]) {
    let (mut file, mut intact) = (Vec::new(), Vec::new());
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        if let [b'=', fields @ .., b'\n'] = line {
            file.extend(invariants::sealed(fields));
            intact.extend(place(fields));
        } else {
            file.extend(line);
        }
    }
    match Saved::read(&file[..]) {
        Ok(saved) => invariants::reads_as_safe_ordered_text(saved),
        Err(Error::Version(_)) => return assert!(file.starts_with(b"ttysuite-log ")),
        Err(_) => return assert_eq!(intact, []),
    }
    // Whatever lies around a good record, it is found.
    let lines = Saved::read(&file[..]).unwrap().into_lines(-1);
    for sequence in intact {
        let is_it = |line: &Line| matches!(line, Line::Record(_, it) if it.sequence == sequence);
        assert!(lines.iter().any(is_it));
    }
}

/// The sequence number, if these are a saved record's fields.
fn place(fields: &[u8]) -> Option<u64> {
    match Line::decode(str::from_utf8(fields).ok()?)? {
        Line::Record(boot, record) if fields[0] != b'-' && u32::try_from(boot).is_ok() => {
            Some(record.sequence)
        }
        _ => None,
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let files: [&[u8]; _] = [
        include_bytes!("../../schemes/logd/tests/fixtures/version-1.saved"),
        "ttysuite-log 1\n=2 1 250000 6 0 0 /kernel up\n=1 7 9 3 12 1000 /t café\tx\n".as_bytes(),
        b"=4294967295 18446744073709551615 18446744073709551615 err 1 0 / \n",
        // Mutation seldom makes the longer characters that a terminal acts on.
        "=1 1 0 6 1 0 /t \x07\n=1 2 0 6 1 0 /t \u{85}\n=1 3 0 6 1 0 /t \u{2028}\u{2066}\n"
            .as_bytes(),
        b"ttysu\0\0\0",
    ];
    files.map(Vec::from).into()
}
