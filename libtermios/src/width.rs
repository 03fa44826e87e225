//! How many columns a character takes.

use unicode_width::UnicodeWidthChar;

/// The columns, from 0 to 2, that programs expect a character to take. `None` for a control.
///
/// unicode-width measures clusters, and so gives no width to some characters that `wcwidth` and
/// xterm give a column of their own. Not a stable interface.
#[doc(hidden)]
#[inline]
pub fn char_width(character: char) -> Option<usize> {
    Some(match (character.width()?, u32::from(character)) {
        (0, 0x302e | 0x302f | 0x3164 | 0x16ff0 | 0x16ff1) => 2,
        (0, code) => is_spacing(code).into(),
        (_, 0x17a4 | 0x17d8) => 1,
        (_, 0x2d7f | 0xfff9..=0xfffb | 0x13430..=0x1343f) => 0,
        (width, _) => width,
    })
}

/// The soft hyphen, signs that go before their text, and spacing marks.
#[rustfmt::skip]
fn is_spacing(code: u32) -> bool {
    matches!(
        code,
        0xad | 0x605 | 0x70f | 0x890 | 0x891 | 0x8e2 | 0x9be | 0x9d7 | 0xb3e | 0xb57 | 0xbbe | 0xbd7
            | 0xcc0 | 0xcc2 | 0xcc7 | 0xcc8 | 0xcca | 0xccb | 0xcd5 | 0xcd6 | 0xd3e | 0xd4e | 0xd57
            | 0xdcf | 0xddf | 0x1715 | 0x1734 | 0x1b35 | 0x1b3b | 0x1b3d | 0x1b43 | 0x1b44 | 0x1baa
            | 0x1bf2 | 0x1bf3 | 0xa8fa | 0xa953 | 0xa9c0 | 0xff9e..=0xffa0 | 0x111c0 | 0x111c2
            | 0x111c3 | 0x11235 | 0x1133e | 0x1134d | 0x11357 | 0x114b0 | 0x114bd | 0x115af
            | 0x116b6 | 0x11930 | 0x1193d | 0x1193f | 0x11941 | 0x11a84..=0x11a89 | 0x11d46
            | 0x1d165 | 0x1d166 | 0x1d16d..=0x1d172
    )
}
