//! Keeps the empty levels at the end of a key's list of symbols.
//!
//! A key with no explicit type gets one by the length of its list. With `[ f, F, NoSymbol ]` it has
//! a third level, so AltGr+F types nothing. kbvm drops the `NoSymbol` before it counts, and AltGr+F
//! would type `f`. So the symbols files are scanned for such lists, and kbvm is given a placeholder
//! for the last level of each. Once it has chosen the types, the placeholders are taken out again.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::Path;

use kbvm::{Keysym, syms};

/// A keysym with no meaning, spelt as kbvm prints it.
const PLACEHOLDER: &str = "0x1fffffff";
/// kbvm's own limit. It also ends the scan of files that include each other.
const MAX_INCLUDES: usize = 1024;

/// The lists that end in an empty level.
pub(crate) struct EmptyLevels<'a> {
    directory: &'a Path,
    includes: usize,
    /// The length of each, by the key's name and the group's number.
    lengths: BTreeMap<(String, usize), usize>,
}

impl<'a> EmptyLevels<'a> {
    /// Prepares to scan an xkeyboard-config directory.
    pub(crate) fn new(directory: &'a Path) -> Self {
        Self {
            directory,
            includes: 0,
            lengths: BTreeMap::new(),
        }
    }

    /// Scans what an include such as `pc+ru(phonetic):2` names, for `group` unless it names its own.
    /// What cannot be read is skipped, since kbvm reports it.
    pub(crate) fn scan_include(&mut self, include: &str, group: Option<usize>) {
        for part in include.split(['+', '|']) {
            self.includes += 1;
            if self.includes > MAX_INCLUDES {
                return;
            }
            let (name, number) = part.split_once(':').unwrap_or((part, ""));
            let (file, section) = match name.split_once('(') {
                Some((file, section)) => (file, Some(section.trim_end_matches(')'))),
                None => (name, None),
            };
            let Ok(bytes) = fs::read(self.directory.join("symbols").join(file)) else {
                continue;
            };
            let text = String::from_utf8_lossy(&bytes);
            if let Some(body) = section_body(&tokens(&text), section) {
                self.scan_section(body, number.parse().ok().or(group));
            }
        }
    }

    fn scan_section(&mut self, mut body: &[&str], group: Option<usize>) {
        while let [first, rest @ ..] = body {
            match body {
                ["include" | "augment" | "override" | "replace", name, ..]
                    if name.starts_with('"') =>
                {
                    self.scan_include(name.trim_matches('"'), group);
                }
                ["replace", "key", name, ..] => self.lengths.retain(|(key, own), _| {
                    key != name || group.is_some_and(|group| group != *own)
                }),
                [_, name, "{", fields @ ..] if first.eq_ignore_ascii_case("key") => {
                    self.scan_key(name, until_closed(fields), group);
                }
                _ => {}
            }
            body = rest;
        }
    }

    fn scan_key(&mut self, name: &str, fields: &[&str], group: Option<usize>) {
        let mut next_group = 1;
        for field in split_at_commas(fields) {
            let (own_group, list) = match field {
                ["[", list @ .., "]"] => (next_group, list),
                [word, "[", index, "]", "=", "[", list @ .., "]"]
                    if word.eq_ignore_ascii_case("symbols") =>
                {
                    let digits = index.trim_start_matches(char::is_alphabetic);
                    (digits.parse::<u8>().map_or(next_group, usize::from), list)
                }
                _ => continue,
            };
            next_group = own_group + 1;
            let levels = split_at_commas(list);
            // A misspelt name makes an empty level too.
            let ends_empty = matches!(levels.last(), Some([word])
                if Keysym::from_str(word).is_none_or(|symbol| symbol == syms::NoSymbol));
            // An include for one group takes only the first group of each key.
            if ends_empty && (group.is_none() || own_group == 1) {
                let key = (name.to_owned(), group.unwrap_or(own_group));
                let length = self.lengths.entry(key).or_default();
                *length = levels.len().max(*length);
            }
        }
    }

    /// Adds the placeholders to a keymap's source. `augment` fills only levels that are empty.
    pub(crate) fn add_placeholders(&self, mut source: String) -> String {
        let mut statements = String::new();
        for ((key, group), length) in &self.lengths {
            let lower = "NoSymbol, ".repeat(length - 1);
            let _ = writeln!(
                statements,
                "augment key {key} {{ symbols[Group{group}] = [ {lower}{PLACEHOLDER} ] }};"
            );
        }
        if let Some(start) = source.find("xkb_symbols")
            && let Some(length) = source[start..].find('}')
        {
            source.insert_str(start + length, &statements);
        }
        source
    }
}

/// Takes the placeholders out of a compiled keymap, in which every key names its type.
pub(crate) fn remove_placeholders(keymap: &str) -> String {
    keymap.replace(PLACEHOLDER, "NoSymbol")
}

/// Splits XKB source into words, strings, key names and punctuation, and drops the comments.
fn tokens(text: &str) -> Vec<&str> {
    let is_word = |next: char| next.is_alphanumeric() || next == '_';
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let through = |last: char| rest[1..].find(last).map(|at| at + 2);
        let is_comment = first == '#' || rest.starts_with("//");
        let length = match first {
            _ if is_comment => through('\n'),
            '"' => through('"'),
            '<' => through('>'),
            _ if is_word(first) => rest.find(|next| !is_word(next)),
            _ => Some(first.len_utf8()),
        };
        let (token, after) = rest.split_at(length.unwrap_or(rest.len()));
        if !is_comment {
            tokens.push(token);
        }
        rest = after.trim_start();
    }
    tokens
}

/// The inside of the section of this name. With no name, that of the default section or the first.
fn section_body<'a>(mut file: &'a [&'a str], name: Option<&str>) -> Option<&'a [&'a str]> {
    let mut first = None;
    while let Some(brace) = file.iter().position(|&token| token == "{") {
        let (header, body) = (&file[..brace], until_closed(&file[brace + 1..]));
        let is_wanted = match name {
            Some(name) => header.last().map(|last| last.trim_matches('"')) == Some(name),
            None => header.contains(&"default"),
        };
        if is_wanted {
            return Some(body);
        }
        first = first.or(Some(body));
        file = &file[brace + 1 + body.len()..];
    }
    first.filter(|_| name.is_none())
}

/// How a token changes the depth of brackets.
fn nesting(token: &str) -> isize {
    match token {
        "{" | "[" | "(" => 1,
        "}" | "]" | ")" => -1,
        _ => 0,
    }
}

/// The tokens up to the bracket that closes one which is already open.
fn until_closed<'a>(tokens: &'a [&'a str]) -> &'a [&'a str] {
    let mut depth = 1;
    let end = tokens.iter().position(|token| {
        depth += nesting(token);
        depth == 0
    });
    &tokens[..end.unwrap_or(tokens.len())]
}

/// Splits at the commas that are in no brackets.
fn split_at_commas<'a>(tokens: &'a [&'a str]) -> Vec<&'a [&'a str]> {
    let mut depth = 0;
    let parts = tokens.split(|&token| {
        depth += nesting(token);
        depth == 0 && token == ","
    });
    parts.collect()
}
