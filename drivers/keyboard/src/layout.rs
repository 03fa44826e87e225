//! The characters on the keys.

use orbclient as orb;

/// The key beside the left Shift of an ISO keyboard, which orbclient has no name for.
pub const K_ISO: u8 = 0x56;

/// The four rows of character keys, from the top, each from the left. The key that ANSI keyboards
/// have above Enter ends the third row, and the ISO key starts the fourth. A space is no
/// character, and a combining accent is a dead key.
type Level = [&'static str; 4];

const NO_LEVEL: Level = [""; 4];

/// What a key stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Symbol {
    Character(char),
    Dead(Accent),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Accent {
    pub(crate) combining: char,
    /// The accent on its own.
    pub(crate) spacing: char,
}

impl Symbol {
    fn of(character: char) -> Self {
        let spacing = match character {
            '\u{300}' => '`',
            '\u{301}' => '´',
            '\u{302}' => '^',
            '\u{308}' => '¨',
            _ => return Self::Character(character),
        };
        Self::Dead(Accent {
            combining: character,
            spacing,
        })
    }
}

/// The modifiers that choose among a key's characters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shifts {
    pub(crate) shift: bool,
    pub(crate) caps_lock: bool,
    pub(crate) alt_gr: bool,
}

/// The characters of one keyboard.
#[derive(Debug, PartialEq, Eq)]
pub struct Layout {
    /// What users call it.
    pub name: &'static str,
    plain: Level,
    shifted: Level,
    alt_gr: Level,
    /// On the keypad.
    pub(crate) decimal_point: char,
}

/// Every layout. The first is the default.
pub static LAYOUTS: [Layout; 5] = [
    Layout {
        name: "us",
        plain: [
            "`1234567890-=",
            "qwertyuiop[]",
            "asdfghjkl;'\\",
            "<zxcvbnm,./",
        ],
        shifted: [
            "~!@#$%^&*()_+",
            "QWERTYUIOP{}",
            "ASDFGHJKL:\"|",
            ">ZXCVBNM<>?",
        ],
        alt_gr: NO_LEVEL,
        decimal_point: '.',
    },
    Layout {
        name: "uk",
        plain: [
            "`1234567890-=",
            "qwertyuiop[]",
            "asdfghjkl;'#",
            "\\zxcvbnm,./",
        ],
        shifted: [
            "¬!\"£$%^&*()_+",
            "QWERTYUIOP{}",
            "ASDFGHJKL:@~",
            "|ZXCVBNM<>?",
        ],
        alt_gr: ["¦   €", "  é   úíó", "á", ""],
        decimal_point: '.',
    },
    Layout {
        name: "de",
        plain: [
            "\u{302}1234567890ß\u{301}",
            "qwertzuiopü+",
            "asdfghjklöä#",
            "<yxcvbnm,.-",
        ],
        shifted: [
            "°!\"§$%&/()=?\u{300}",
            "QWERTZUIOPÜ*",
            "ASDFGHJKLÖÄ'",
            ">YXCVBNM;:_",
        ],
        alt_gr: ["  ²³   {[]}\\", "@ €        ~", "", "|      µ"],
        decimal_point: ',',
    },
    Layout {
        name: "fr",
        plain: [
            "²&é\"'(-è_çà)=",
            "azertyuiop\u{302}$",
            "qsdfghjklmù*",
            "<wxcvbn,;:!",
        ],
        shifted: [
            "~1234567890°+",
            "AZERTYUIOP\u{308}£",
            "QSDFGHJKLM%µ",
            ">WXCVBN?./§",
        ],
        alt_gr: ["  ~#{[|`\\^@]}", "  €        ¤", "", ""],
        decimal_point: '.',
    },
    Layout {
        name: "dvorak",
        plain: [
            "`1234567890[]",
            "',.pyfgcrl/=",
            "aoeuidhtns-\\",
            "<;qjkxbmwvz",
        ],
        shifted: [
            "~!@#$%^&*(){}",
            "\"<>PYFGCRL?+",
            "AOEUIDHTNS_|",
            ">:QJKXBMWVZ",
        ],
        alt_gr: NO_LEVEL,
        decimal_point: '.',
    },
];

impl Layout {
    /// The layout of this name, or a message that lists the names.
    pub fn named(name: &str) -> Result<&'static Self, String> {
        LAYOUTS
            .iter()
            .find(|layout| layout.name == name)
            .ok_or_else(|| {
                let names: Vec<_> = LAYOUTS.iter().map(|layout| layout.name).collect();
                format!("the keymaps are {}", names.join(", "))
            })
    }

    /// Where there is no AltGr, that key is a second Alt.
    pub(crate) fn has_alt_gr(&self) -> bool {
        self.alt_gr != NO_LEVEL
    }

    pub(crate) fn symbol(&self, key: u8, shifts: Shifts) -> Option<Symbol> {
        let (row, column) = position(key)?;
        let on = |level: &Level| {
            level[row]
                .chars()
                .nth(column.into())
                .filter(|&found| found != ' ')
        };
        let (plain, shifted) = (on(&self.plain)?, on(&self.shifted)?);
        let third = on(&self.alt_gr).filter(|_| shifts.alt_gr);
        let character = match third {
            Some(third) if shifts.shift != shifts.caps_lock => capital(third),
            Some(third) => third,
            None if shifts.shift && shifts.caps_lock && capital(plain) == shifted => plain,
            None if shifts.shift => shifted,
            None if shifts.caps_lock => capital(plain),
            None => plain,
        };
        Some(Symbol::of(character))
    }
}

/// ß has no capital of one letter, and that of µ is not on any of these keyboards.
fn capital(letter: char) -> char {
    match letter {
        'ß' | 'µ' => letter,
        _ => letter.to_uppercase().next().unwrap_or(letter),
    }
}

fn position(key: u8) -> Option<(usize, u8)> {
    Some(match key {
        orb::K_TICK => (0, 0),
        orb::K_1..=orb::K_EQUALS => (0, key - orb::K_1 + 1),
        orb::K_Q..=orb::K_BRACE_CLOSE => (1, key - orb::K_Q),
        orb::K_A..=orb::K_QUOTE => (2, key - orb::K_A),
        orb::K_BACKSLASH => (2, 11),
        K_ISO => (3, 0),
        orb::K_Z..=orb::K_SLASH => (3, key - orb::K_Z + 1),
        _ => return None,
    })
}
