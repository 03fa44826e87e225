//! The names of terminal lines.

use alloc::format;
use alloc::string::String;

/// The path of the line with this name. A path stands for itself.
pub fn path(name: &str) -> String {
    let classic_pty = matches!(
        name.as_bytes(),
        [b't', b't', b'y', b'p'..=b'w', b'0'..=b'9' | b'a'..=b'f']
    );
    if name.starts_with('/') {
        name.into()
    } else if let Some(number) = name.strip_prefix("pts/") {
        format!("/scheme/pty/{number}")
    } else if classic_pty {
        format!("/scheme/pty/{name}")
    } else {
        format!("/scheme/tty/{name}")
    }
}

/// One path for all the names of a line, its link in `/dev` among them.
pub(crate) fn canonical_path(name: &str) -> String {
    path(name.strip_prefix("/dev/").unwrap_or(name))
}

/// The right name, if `name` is one of the suite's own lines with wrong capitals. Other names may
/// have capitals, as in `ttyS0`.
pub(crate) fn without_capitals(name: &str) -> Option<String> {
    let small = name.to_ascii_lowercase();
    let directories = ["/dev/", "/scheme/tty/", "/scheme/pty/"];
    let directory = directories.iter().find(|&start| small.starts_with(start));
    let start = directory.map_or(0, |directory| directory.len());
    let is_ours = match small.as_bytes()[start..] {
        [b't', b't', b'y', b'c' | b'0'..=b'9', b'0'..=b'9'] | [b'p', b't', b's', b'/', ..] => true,
        [b't', b't', b'y', b'p'..=b'w', _] => !name[start..].starts_with("tty"),
        ref other => other == b"console",
    };
    (is_ours && small != name).then_some(small)
}
