//! The names of our files, in their schemes and under `/dev`.

/// A path within a scheme.
pub(super) struct Name {
    pub(super) scheme: String,
    pub(super) path: String,
    /// It was named under `/dev`, by a program that knows nothing of Redox.
    pub(super) is_device: bool,
    /// More of the path came after it, if only a slash.
    pub(super) must_be_directory: bool,
}

impl Name {
    pub(super) fn device(scheme: &str, path: impl ToString) -> Self {
        Self {
            scheme: scheme.into(),
            path: path.to_string(),
            is_device: true,
            must_be_directory: false,
        }
    }

    /// What an entry of `/dev` stands for, if it is ours.
    pub(super) fn in_dev(entry: &[u8]) -> Option<Self> {
        let scheme = match entry {
            b"tty" => return Some(Self::device("tty", "self")),
            b"log" => return Some(Self::device("log", "")),
            b"console"
            | [b't', b't', b'y', b'c', b'1'..=b'7']
            | [b't', b't', b'y', b'0', b'0'..=b'3'] => "tty",
            b"ptmx"
            | [
                b'p' | b't',
                b't',
                b'y',
                b'p'..=b'w',
                b'0'..=b'9' | b'a'..=b'f',
            ] => "pty",
            _ => return None,
        };
        Some(Self::device(scheme, entry.escape_ascii()))
    }

    /// What an entry of `/dev/pts` stands for, if it is ours.
    pub(super) fn in_pts(entry: &[u8]) -> Option<Self> {
        let is_number = !entry.is_empty() && entry.iter().all(u8::is_ascii_digit);
        (is_number || entry == b"ptmx").then(|| Self::device("pty", entry.escape_ascii()))
    }
}

/// The name under `/dev` of a scheme's file, or else its own.
pub(super) fn device_path(scheme: &str, path: &str) -> String {
    let leads_back = |name: Name| name.scheme == scheme && name.path == path;
    if Name::in_dev(path.as_bytes()).is_some_and(leads_back) {
        format!("/dev/{path}")
    } else if Name::in_pts(path.as_bytes()).is_some_and(leads_back) {
        format!("/dev/pts/{path}")
    } else {
        format!("/scheme/{scheme}/{path}")
    }
}
