//! The built-in layouts.

use std::fmt::Write;

use kbvm::{Keycode, Keysym};
use orbclient as orb;

use crate::keys::{self, K_ISO};

/// The characters of one keyboard.
#[derive(Debug, PartialEq, Eq)]
pub struct Layout {
    /// What users call it.
    pub name: &'static str,
    /// A key a line: XKB's name for it, its type after a colon where that is not the usual one
    /// for its symbols, and then each level's character or symbol name.
    keys: &'static str,
}

const UK: &str = include_str!("../layouts/uk");
const FR: &str = include_str!("../layouts/fr");

/// Every built-in layout. The first is the default, and the last two are stock Redox's names.
#[rustfmt::skip]
pub static LAYOUTS: [Layout; 9] = [
    Layout { name: "us", keys: include_str!("../layouts/us") },
    Layout { name: "uk", keys: UK },
    Layout { name: "de", keys: include_str!("../layouts/de") },
    Layout { name: "fr", keys: FR },
    Layout { name: "dvorak", keys: include_str!("../layouts/dvorak") },
    Layout { name: "it", keys: include_str!("../layouts/it") },
    Layout { name: "bepo", keys: include_str!("../layouts/bepo") },
    Layout { name: "gb", keys: UK },
    Layout { name: "azerty", keys: FR },
];

/// Stands for the XKB keymap that was loaded last.
pub static LOADED: Layout = Layout {
    name: "xkb",
    keys: "",
};

impl Layout {
    /// The layout of this name, or a message that lists the names.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        let mut layouts = LAYOUTS.iter().chain([&LOADED]);
        layouts.find(|layout| layout.name == name).ok_or_else(|| {
            let names: Vec<_> = LAYOUTS.iter().map(|layout| layout.name).collect();
            format!("the keymaps are {}", names.join(", "))
        })
    }

    /// The layout as an XKB keymap.
    pub(crate) fn source(&self) -> String {
        let mut keys = std::collections::BTreeMap::new();
        for &(_, evdev, symbols) in keys::COMMON {
            keys.insert(Keycode::from_evdev(evdev).raw(), (None, symbols.to_vec()));
        }
        for line in self.keys.lines() {
            let mut words = line.split(' ');
            let mut head = words.next().unwrap_or_default().split(':');
            if let Some(code) = head.next().and_then(key_named).and_then(keys::keycode) {
                keys.insert(code.raw(), (head.next(), words.map(symbol).collect()));
            }
        }
        let (mut codes, mut definitions) = (String::new(), String::new());
        for (code, (kind, symbols)) in keys {
            let kind = kind.map_or(String::new(), |kind| format!("type = \"{kind}\", "));
            let symbols: Vec<_> = symbols.iter().map(|symbol| spelling(*symbol)).collect();
            let _ = write!(codes, "<{code}> = {code};");
            let _ = write!(
                definitions,
                "key <{code}> {{ {kind}[{}] }};",
                symbols.join(",")
            );
        }
        include_str!("../layouts/common.xkb")
            .replace("$KEYCODES", &codes)
            .replace("$SYMBOLS", &definitions)
    }
}

fn symbol(word: &str) -> Keysym {
    match word.parse() {
        Ok(character) => Keysym::from_char(character),
        Err(_) => Keysym::from_str(word).unwrap_or_default(),
    }
}

/// XKB reads the number 0 as the digit.
fn spelling(symbol: Keysym) -> String {
    match symbol.0 {
        0 => "NoSymbol".into(),
        number => format!("{number:#x}"),
    }
}

fn key_named(name: &str) -> Option<u8> {
    let (row, number) = name.split_at_checked(2)?;
    let in_row = |first: u8| Some(first + number.parse::<u8>().ok()? - 1);
    match (name, row) {
        ("TLDE", _) => Some(orb::K_TICK),
        ("BKSL", _) => Some(orb::K_BACKSLASH),
        ("LSGT", _) => Some(K_ISO),
        ("SPCE", _) => Some(orb::K_SPACE),
        ("KPDL", _) => Some(orb::K_NUM_PERIOD),
        ("KPAD", _) => Some(orb::K_NUM_PLUS),
        ("KPSU", _) => Some(orb::K_NUM_MINUS),
        ("KPMU", _) => Some(orb::K_NUM_ASTERISK),
        ("KPDV", _) => Some(orb::K_NUM_SLASH),
        ("RALT", _) => Some(orb::K_ALT_GR),
        (_, "KP") => in_row(orb::K_NUM_1),
        (_, "AE") => in_row(orb::K_1),
        (_, "AD") => in_row(orb::K_Q),
        (_, "AC") => in_row(orb::K_A),
        (_, "AB") => in_row(orb::K_Z),
        _ => None,
    }
}
