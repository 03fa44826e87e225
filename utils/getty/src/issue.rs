//! The greeting in `/etc/issue`, with its escapes.

use libtermios::Baud;
use tty_utils::sys::SystemName;

/// What the escapes stand for.
#[derive(Debug)]
pub(crate) struct Facts<'a> {
    pub(crate) names: &'a SystemName,
    pub(crate) line: &'a str,
    pub(crate) speed: Baud,
    pub(crate) date: String,
    pub(crate) time: String,
}

/// Fills in the escapes. An unknown one stays as it is, so that a drawing does too.
pub(crate) fn expand(mut text: &[u8], facts: &Facts) -> Vec<u8> {
    let speed = facts.speed.0.to_string();
    let mut greeting = Vec::new();
    while let [first, rest @ ..] = text {
        let fact = match (first, rest.first()) {
            (b'\\', Some(b's')) => facts.names.system.as_str(),
            (b'\\', Some(b'n')) => &facts.names.node,
            (b'\\', Some(b'r')) => &facts.names.release,
            (b'\\', Some(b'v')) => &facts.names.version,
            (b'\\', Some(b'm')) => &facts.names.machine,
            (b'\\', Some(b'l')) => facts.line,
            (b'\\', Some(b'b')) => &speed,
            (b'\\', Some(b'd')) => &facts.date,
            (b'\\', Some(b't')) => &facts.time,
            (b'\\', Some(b'e')) => "\x1B",
            (b'\\', Some(b'\\')) => "\\",
            _ => {
                greeting.push(*first);
                text = rest;
                continue;
            }
        };
        greeting.extend(fact.bytes());
        text = &rest[1..];
    }
    greeting
}
