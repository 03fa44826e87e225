//! The greeting: the files that it comes from, and their escapes.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use libtermios::Baud;
use tty_utils::sys;

/// No more than this of the files is shown.
const MAX_SIZE: usize = 64 << 10;

/// The names that `\e{NAME}` takes, and their SGR parameters.
const STYLES: [(&str, &str); 22] = [
    ("reset", "0"),
    ("bold", "1"),
    ("halfbright", "2"),
    ("blink", "5"),
    ("reverse", "7"),
    ("black", "30"),
    ("red", "31"),
    ("green", "32"),
    ("brown", "33"),
    ("blue", "34"),
    ("magenta", "35"),
    ("cyan", "36"),
    ("gray", "37"),
    ("lightgray", "37"),
    ("darkgray", "1;30"),
    ("lightred", "1;31"),
    ("lightgreen", "1;32"),
    ("yellow", "1;33"),
    ("lightblue", "1;34"),
    ("lightmagenta", "1;35"),
    ("lightcyan", "1;36"),
    ("white", "1;37"),
];

/// The first of the usual files that exists, and the directory beside it.
pub(crate) fn default_sources() -> Vec<PathBuf> {
    let mut files = ["/etc/issue", "/run/issue", "/usr/lib/issue"]
        .map(Path::new)
        .into_iter();
    let file = files.find(|file| file.exists());
    file.map_or(Vec::new(), |file| {
        vec![file.into(), file.with_extension("d")]
    })
}

/// Splits a colon-separated list of files and directories, unless the whole of it names one file.
pub(crate) fn sources(list: &OsStr) -> Vec<PathBuf> {
    if Path::new(list).exists() {
        return vec![list.into()];
    }
    std::env::split_paths(list).collect()
}

/// The greeting for the line at `path`. Files that cannot be read are skipped, so that they never
/// prevent a login.
pub(crate) fn greeting(sources: &[PathBuf], path: &str, speed: Baud) -> Vec<u8> {
    let mut text = Vec::new();
    for file in sources.iter().flat_map(|source| files(source)) {
        text.extend(read(&file, MAX_SIZE.saturating_sub(text.len())));
    }
    let prefixes = ["/scheme/tty/", "/dev/"];
    let short = prefixes.iter().find_map(|prefix| path.strip_prefix(prefix));
    let mut releases = ["/etc/os-release", "/usr/lib/os-release"]
        .map(Path::new)
        .into_iter();
    let release = releases
        .find(|file| file.exists())
        .map(|file| read(file, MAX_SIZE));
    let facts = Facts {
        names: sys::system_name(),
        release: String::from_utf8_lossy(&release.unwrap_or_default()).into(),
        line: short.unwrap_or(path).into(),
        speed,
    };
    expand(&text, &facts)
}

/// `source` itself, or a directory's `*.issue`, with `9-x` before `10-x`.
fn files(source: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(source) else {
        return vec![source.into()];
    };
    let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    files.retain(|file| file.extension().is_some_and(|kind| kind == "issue"));
    files.sort_by_cached_key(|file| {
        let name = file.as_os_str().as_encoded_bytes();
        let runs = name.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
        let key = |run: &[u8]| {
            (
                if run[0].is_ascii_digit() {
                    b'0'
                } else {
                    run[0]
                },
                run.len(),
                run.to_vec(),
            )
        };
        runs.map(key).collect::<Vec<_>>()
    });
    files
}

/// Reads a file, and decodes it if it has a byte-order mark or is in wide characters. Any other
/// file is sent as it is, since it may be in the terminal's own character set.
fn read(file: &Path, limit: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    let _ = File::open(file).and_then(|file| file.take(limit as u64).read_to_end(&mut bytes));
    match bytes[..] {
        [0xEF, 0xBB, 0xBF, ..]
        | [0xFF, 0xFE, ..]
        | [0xFE, 0xFF, ..]
        | [0, 0, 0xFE, 0xFF, ..]
        | [1..=0x7F, 0, 1..=0x7F, 0, ..]
        | [0, 1..=0x7F, 0, 1..=0x7F, ..] => ttytab_format::decode(&bytes).into(),
        _ => bytes,
    }
}

/// What the escapes stand for.
#[derive(Debug)]
struct Facts {
    names: sys::SystemName,
    /// The text of `os-release`.
    release: String,
    line: String,
    speed: Baud,
}

impl Facts {
    fn release_value(&self, name: &str) -> Option<String> {
        let mut lines = self.release.lines().rev();
        let value = lines.find_map(|line| line.trim().strip_prefix(name)?.strip_prefix('='))?;
        let unquoted = |quote| value.strip_prefix(quote)?.strip_suffix(quote);
        if let Some(literal) = unquoted('\'') {
            return Some(literal.into());
        }
        let mut characters = unquoted('"').unwrap_or(value).chars();
        let unescaped = std::iter::from_fn(|| match characters.next()? {
            '\\' => characters.next(),
            other => Some(other),
        });
        Some(unescaped.collect())
    }

    /// The meaning of `\LETTER` or `\LETTER{ARGUMENT}`, if it has one.
    fn escape(&self, letter: u8, argument: Option<&str>) -> Option<String> {
        let names = &self.names;
        let style = |parameters: &str| format!("\x1B[{parameters}m");
        let domain = names.node.split_once('.').map(|(_, domain)| domain);
        Some(match (letter, argument) {
            (b'S', None) => self
                .release_value("PRETTY_NAME")
                .unwrap_or(names.system.clone()),
            (b'S', Some(name @ "ANSI_COLOR")) => self
                .release_value(name)
                .as_deref()
                .map(style)
                .unwrap_or_default(),
            (b'S', Some(name)) => self.release_value(name).unwrap_or_default(),
            (b'e', None) => "\x1B".into(),
            (b'e', Some(name)) => {
                let known = STYLES.iter().find(|style| style.0 == name);
                known.map(|known| style(known.1)).unwrap_or_default()
            }
            (b's', _) => names.system.clone(),
            (b'n', _) => names.node.clone(),
            (b'o' | b'O', _) => domain.unwrap_or("(none)").into(),
            (b'r', _) => names.release.clone(),
            (b'v', _) => names.version.clone(),
            (b'm', _) => names.machine.clone(),
            (b'l', _) => self.line.clone(),
            (b'b', _) => self.speed.0.to_string(),
            (b'd', _) => sys::local_time(c"%Y-%m-%d"),
            (b't', _) => sys::local_time(c"%H:%M:%S"),
            // Addresses, and the number of users. Redox has neither `getifaddrs` nor utmp.
            (b'4' | b'6' | b'u' | b'U', _) => String::new(),
            (b'\\', _) => "\\".into(),
            _ => return None,
        })
    }
}

/// Splits `{ARGUMENT}` from the text after it.
fn argument(text: &[u8]) -> Option<(&str, &[u8])> {
    let inside = text.strip_prefix(b"{")?;
    let end = inside.iter().position(|byte| b"}\n\\".contains(byte))?;
    Some((
        str::from_utf8(&inside[..end]).ok()?,
        inside[end..].strip_prefix(b"}")?,
    ))
}

/// Fills in the escapes. Unknown ones are left alone, so that ASCII art with backslashes survives.
fn expand(mut text: &[u8], facts: &Facts) -> Vec<u8> {
    let mut greeting = Vec::new();
    while let [first, rest @ ..] = text {
        if let [b'\\', letter, after @ ..] = text {
            let argument = argument(after).filter(|_| b"Se46".contains(letter));
            if let Some(fact) = facts.escape(*letter, argument.map(|found| found.0)) {
                greeting.extend(fact.bytes());
                text = argument.map_or(after, |found| found.1);
                continue;
            }
        }
        greeting.push(*first);
        text = rest;
    }
    greeting
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(text: &str, release: &str) -> String {
        let facts = Facts {
            names: sys::SystemName {
                system: "Redox".into(),
                node: "box.example.org".into(),
                ..Default::default()
            },
            release: release.into(),
            line: "tty01".into(),
            speed: Baud(9600),
        };
        String::from_utf8(expand(text.as_bytes(), &facts)).unwrap()
    }

    #[test]
    fn escapes_take_values_from_os_release() {
        let release =
            "PRETTY_NAME=\"An \\\"OS\\\" 1\"\r\nID_LIKE=x\nID='an-os'\nANSI_COLOR=\"0;34\"";
        let text = r"\S \S{ID}\S{ABSENT} \S{ANSI_COLOR}";
        assert_eq!(expanded(text, release), "An \"OS\" 1 an-os \x1B[0;34m");
        assert_eq!(expanded(text, ""), "Redox  ");
    }

    #[test]
    fn other_escapes_of_agettys_are_known_and_the_rest_stay() {
        for (text, shown) in [
            (
                r"\e{lightred}a\e{reset}\e{mauve}\e[m",
                "\x1B[1;31ma\x1B[0m\x1B[m",
            ),
            (r"\O \l{x} <\4{eth0}\6\u\U>", "example.org tty01{x} <>"),
            (r"\_/ \\S \S{open \", r"\_/ \S Redox{open \"),
        ] {
            assert_eq!(expanded(text, ""), shown);
        }
    }
}
