//! The format of `/etc/ttytab`, which the service and the C library both read.
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

use alloc::borrow::ToOwned;
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

mod decode;
mod foreign;
mod names;

pub use decode::text as decode;
pub use names::path;

/// Where the system's table is.
pub const PATH: &str = "/etc/ttytab";
/// The largest table that is read, in bytes.
pub const MAX_SIZE: usize = 1 << 20;

/// One terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The line's name, or its path.
    pub name: String,
    /// The terminal's type, for `TERM`. Empty for none.
    pub terminal_type: String,
    /// The program to keep running on the line, with its arguments. Empty for none.
    pub program: Vec<String>,
    /// The command that initialises the line, with its arguments. Empty for none.
    pub init: Vec<String>,
}

/// Writes the entry as a line of a table, with all four fields.
impl fmt::Display for Entry {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let word = |word: &str| match word.is_empty() || word.contains(['#', '\'']) {
            true => format!("\"{word}\""),
            false => word.to_owned(),
        };
        let (name, terminal_type) = (word(&self.name), word(&self.terminal_type));
        let (program, init) = (self.program.join(" "), self.init.join(" "));
        write!(
            formatter,
            "{name}\t{terminal_type}\t\"{program}\"\t\"{init}\""
        )
    }
}

/// A line that is not an entry. It displays as its number and the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    line: usize,
    cause: String,
    name: String,
}

impl Fault {
    /// The line's number, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The terminal that the line seems to be about.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "line {}: {}", self.line, self.cause)
    }
}

impl core::error::Error for Fault {}

/// A table's entries in order. A faulty line gives an error, and does not end the iteration.
///
/// ```
/// let mut entries = ttytab_format::Entries::parse(b"tty01 vt100 getty \"stty 9600\"");
/// assert_eq!(entries.next().unwrap().unwrap().init, ["stty", "9600"]);
/// ```
#[derive(Clone, Debug)]
pub struct Entries {
    text: String,
    position: usize,
    line: usize,
    /// The line that first named each terminal.
    seen: BTreeMap<String, usize>,
}

impl Entries {
    /// Reads the table in a file of at most 1 MiB.
    #[cfg(feature = "std")]
    pub fn open(path: impl AsRef<std::path::Path>) -> std::io::Result<Self> {
        use std::io::{self, Read};

        let mut bytes = Vec::new();
        let mut file = std::fs::File::open(path)?.take(MAX_SIZE as u64 + 1);
        if file.read_to_end(&mut bytes)? > MAX_SIZE {
            let message = "larger than the limit of 1 MiB";
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        Ok(Self::parse(&bytes))
    }

    /// Reads a table from memory.
    pub fn parse(bytes: &[u8]) -> Self {
        Self {
            text: decode::text(bytes),
            position: 0,
            line: 0,
            seen: BTreeMap::new(),
        }
    }
}

impl Iterator for Entries {
    type Item = Result<Entry, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let text = self.text[self.position..].split_inclusive('\n').next()?;
            self.position += text.len();
            self.line += 1;
            let result = match fields(text) {
                Ok(fields) if fields.is_empty() => continue,
                Ok(fields) => entry(&fields),
                Err(cause) => Err(cause),
            };
            let unique = |entry: Entry| {
                let path = names::canonical_path(&entry.name);
                match *self.seen.entry(path).or_insert(self.line) {
                    first if first == self.line => Ok(entry),
                    first => Err(format!("'{}' is already on line {first}", entry.name)),
                }
            };
            return Some(result.and_then(unique).map_err(|cause| {
                Fault {
                    line: self.line,
                    cause,
                    name: text
                        .split_whitespace()
                        .next()
                        .unwrap_or("")
                        .replace('"', ""),
                }
            }));
        }
    }
}

const QUOTE_HINT: &str = "put a command and its arguments in double quotes";

/// Splits a line into fields, without their quotes and the comment.
fn fields(line: &str) -> Result<Vec<&str>, String> {
    foreign::refuse_inittab(line)?;
    let ends_field = |character: char| character.is_whitespace() || character == '#';
    let mut fields = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() && !rest.starts_with('#') {
        let (field, after) = match rest.strip_prefix('"') {
            Some(quoted) => quoted
                .split_once('"')
                .ok_or("a double quote is not closed")?,
            None if rest.starts_with('\'') => return Err(format!("single quotes: {QUOTE_HINT}")),
            None => rest.split_at(rest.find(ends_field).unwrap_or(rest.len())),
        };
        field.chars().try_for_each(check_character)?;
        if field.contains('"') || after.starts_with(|next| !ends_field(next)) {
            return Err("a double quote is in the middle of a field".into());
        }
        fields.push(field);
        rest = after.trim_start();
    }
    Ok(fields)
}

fn check_character(character: char) -> Result<(), String> {
    let code = u32::from(character);
    match character {
        '\u{FFFD}' => Err("bytes that are not text: save the file as UTF-8".into()),
        '“' | '”' | '„' | '‘' | '’' => {
            Err(format!("typographic quote {character}: use \""))
        }
        '\u{200B}'..='\u{200F}' | '\u{2060}' => Err(format!("invisible character U+{code:04X}")),
        _ if character.is_control() && !character.is_whitespace() => {
            Err(format!("control character U+{code:04X}"))
        }
        _ => Ok(()),
    }
}

fn entry(fields: &[&str]) -> Result<Entry, String> {
    let field = |index: usize| fields.get(index).copied().unwrap_or("").trim();
    foreign::refuse_bsd_ttys(fields)?;
    if let Some(meant) = names::without_capitals(field(0)) {
        return Err(format!("no line is named '{}': write '{meant}'", field(0)));
    }
    let word = |index: usize, what: &str| match field(index) {
        text if text.contains(is_typographic_dash) => Err(wrong_dash(text)),
        text if text.contains(char::is_whitespace) => {
            Err(format!("the {what} '{text}' is more than one word"))
        }
        text => Ok(text.to_owned()),
    };
    let command = |index: usize| {
        let words: Vec<String> = field(index).split_whitespace().map(Into::into).collect();
        if let Some(option) = words.iter().find(|word| is_mistyped_option(word)) {
            return Err(wrong_dash(option));
        }
        match words.first() {
            Some(first) if is_argument(first) => {
                Err(format!("'{first}' is not a program: {QUOTE_HINT}"))
            }
            _ => Ok(words),
        }
    };
    match fields.len() {
        _ if field(0).is_empty() => Err("the name is empty".into()),
        1 => Err(format!("'{}' has no terminal type", field(0))),
        count @ 5.. => Err(format!("{count} fields, but at most 4 fit: {QUOTE_HINT}")),
        _ => Ok(Entry {
            name: word(0, "name")?,
            terminal_type: word(1, "type")?,
            program: command(2)?,
            init: command(3)?,
        }),
    }
}

/// An option or a speed list where a program should be: the quotes were forgotten.
fn is_argument(word: &str) -> bool {
    word.starts_with('-') || word.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b','))
}

/// What word processors and web pages make of a minus sign.
fn is_typographic_dash(character: char) -> bool {
    matches!(character, '\u{2010}'..='\u{2015}' | '\u{2212}')
}

/// Whether `word` looks like an option written with a typographic dash. A dash that stands alone,
/// or inside a word that is not an option, may be intended.
fn is_mistyped_option(word: &str) -> bool {
    let is_dash = |character| character == '-' || is_typographic_dash(character);
    word.starts_with(is_dash) && !word.chars().all(is_dash) && word.contains(is_typographic_dash)
}

fn wrong_dash(word: &str) -> String {
    format!("'{word}' has a typographic dash: use -")
}
