//! stty's options and words.

use crate::Target;

pub const TARGET: Target = Target {
    name: "stty",
    check,
    seeds,
};

/// The arguments, with a NUL between them as in a process's memory.
fn check(bytes: &[u8]) {
    let arguments: Vec<_> = bytes.split(|&byte| byte == 0).map(Vec::from).collect();
    stty::invariants::arguments_give_a_message_or_settings(&arguments);
}

fn seeds() -> Vec<Vec<u8>> {
    let saved = format!("tty.1:6300:20003:4b1f:5c7:2:{}", "1c".repeat(32));
    let lines = [
        "erase ^H min 0x10 rows 024 size",
        "ispeed 300 ospeed 134.5 speed",
        &saved,
    ];
    let words = include_str!("../../utils/stty/src/help.txt").split_whitespace();
    words
        .chain(lines)
        .map(|line| line.replace(' ', "\0").into())
        .collect()
}
