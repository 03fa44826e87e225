//! From the bytes of scan code set 1 to keys, named by orbclient's codes.

use orbclient as orb;
use serde::{Deserialize, Serialize};
use tty_keyboard::{K_HENKAN, K_ISO, K_KANA, K_MUHENKAN, K_NUM_COMMA, K_RO, K_YEN};

// Keys that orbclient has no code of their own for. As with its media keys, an extended key is its
// scan code plus 0x80.
pub(crate) const K_RIGHT_CTRL: u8 = 0x80 + 0x1D;
pub(crate) const K_PAUSE: u8 = 0x80 + 0x45;

const RELEASED: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decoded {
    /// Part of a sequence, or one that means nothing.
    Nothing,
    Unknown,
    Key {
        key: u8,
        pressed: bool,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Decoder {
    #[default]
    Start,
    /// After 0xE0.
    Extended,
    /// After 0xE1, which only Pause uses.
    Pause,
}

impl Decoder {
    pub(crate) fn feed(&mut self, byte: u8) -> Decoded {
        let (code, pressed) = (byte & !RELEASED, byte & RELEASED == 0);
        let key = match (std::mem::take(self), byte, code) {
            (_, 0xE0, _) => return self.enter(Self::Extended),
            (_, 0xE1, _) | (Self::Pause, _, 0x1D) => return self.enter(Self::Pause),
            (Self::Pause, _, 0x45) => Some(K_PAUSE),
            // Fake Shift codes surround Print Screen and the editing keys, for the sake of DOS.
            (Self::Extended, _, 0x2A | 0x36) => return Decoded::Nothing,
            (Self::Extended, ..) => extended(code),
            (Self::Start | Self::Pause, ..) => plain(code),
        };
        key.map_or(Decoded::Unknown, |key| Decoded::Key { key, pressed })
    }

    fn enter(&mut self, state: Self) -> Decoded {
        *self = state;
        Decoded::Nothing
    }
}

/// Every key that a [`Decoder`] can report. Some come twice.
pub(crate) fn all_keys() -> impl Iterator<Item = u8> {
    (0..RELEASED)
        .flat_map(|code| [plain(code), extended(code)])
        .flatten()
}

fn plain(code: u8) -> Option<u8> {
    Some(match code {
        0x37 => orb::K_NUM_ASTERISK,
        0x47..=0x49 => orb::K_NUM_7 + (code - 0x47),
        0x4A => orb::K_NUM_MINUS,
        0x4B..=0x4D => orb::K_NUM_4 + (code - 0x4B),
        0x4E => orb::K_NUM_PLUS,
        0x4F..=0x51 => orb::K_NUM_1 + (code - 0x4F),
        0x52 => orb::K_NUM_0,
        0x53 => orb::K_NUM_PERIOD,
        // With Alt held.
        0x54 => orb::K_PRTSC,
        0x70 => K_KANA,
        0x73 => K_RO,
        0x79 => K_HENKAN,
        0x7B => K_MUHENKAN,
        0x7D => K_YEN,
        0x7E => K_NUM_COMMA,
        orb::K_ESC..=orb::K_SCROLL | K_ISO | orb::K_F11 | orb::K_F12 => code,
        _ => return None,
    })
}

fn extended(code: u8) -> Option<u8> {
    Some(match code {
        0x1C => orb::K_NUM_ENTER,
        0x1D => K_RIGHT_CTRL,
        0x35 => orb::K_NUM_SLASH,
        0x38 => orb::K_ALT_GR,
        // With Ctrl held.
        0x46 => K_PAUSE,
        // Media and volume.
        0x10 | 0x19 | 0x20 | 0x22 | 0x24 | 0x2E | 0x30 => 0x80 + code,
        orb::K_PRTSC
        | orb::K_HOME..=orb::K_PGUP
        | orb::K_LEFT
        | orb::K_RIGHT
        | orb::K_END..=orb::K_DEL
        | orb::K_LEFT_SUPER..=orb::K_SLEEP => code,
        _ => return None,
    })
}
