//! Reads the string of GNU's `stty -g`: four flag words and 32 characters, with Linux's values.

use libtermios::{Baud, Control, Termios};

use crate::settings::hexadecimal;
use crate::words::FLAGS;

/// The names of the on/off flags in each flag word, from bit 0 upwards. A dot stands for any other
/// bit.
const SWITCHES: [&str; 4] = [
    "ignbrk brkint ignpar parmrk inpck istrip inlcr igncr icrnl iuclc ixon ixany ixoff imaxbel iutf8",
    "opost olcuc onlcr ocrnl onocr onlret ofill ofdel",
    ". . . . . . cstopb cread parenb parodd hupcl clocal . . . . . . . . . . . . . . . . . . cmspar crtscts",
    "isig icanon xcase echo echoe echok echonl noflsh tostop echoctl echoprt echoke flusho . pendin iexten extproc",
];

/// The choices among the output flags, such as `tab0` to `tab3`, with their masks.
const DELAYS: [(&str, u32); 6] = [
    ("nl", 0x100),
    ("cr", 0x600),
    ("tab", 0x1800),
    ("bs", 0x2000),
    ("vt", 0x4000),
    ("ff", 0x8000),
];
const CSIZE: u32 = 0x30;
/// CREAD, CSTOPB and the upper bit of CSIZE. Redox's `c_cflag` has none of these bits.
const ONLY_ON_LINUX: u32 = 0xE0;

const CHARACTERS: [Control; 17] = {
    use Control::*;
    [
        Interrupt,
        Quit,
        Erase,
        Kill,
        Eof,
        Time,
        Min,
        Switch,
        Start,
        Stop,
        Suspend,
        Eol,
        Reprint,
        Discard,
        WordErase,
        LiteralNext,
        Eol2,
    ]
};

/// Whether `word` is meant as such a string.
pub(crate) fn is_saved(word: &str) -> bool {
    word.contains(':')
        && word
            .chars()
            .all(|digit| digit == ':' || digit.is_ascii_hexdigit())
}

/// Applies the string. What Linux has no bit for stays as it is.
pub(crate) fn restore(termios: &mut Termios, word: &str) -> Result<(), &'static str> {
    const DAMAGED: &str = "is damaged: GNU stty saves 4 flag words and 32 characters";
    let numbers: Option<Vec<u32>> = word.split(':').map(hexadecimal).collect();
    let numbers = numbers
        .filter(|numbers| numbers.len() == 36)
        .ok_or(DAMAGED)?;
    let (fields, characters) = numbers.split_at(4);
    let (output, control) = (fields[1], fields[2]);
    if control & ONLY_ON_LINUX == 0 {
        return Err("was not saved on Linux, so its bits mean other things");
    }
    for (slot, &value) in CHARACTERS.into_iter().zip(characters) {
        termios.set(slot, u8::try_from(value).map_err(|_| DAMAGED)?);
    }

    let mut set = |name: &str, on| {
        if let Some(flag) = FLAGS.iter().find(|flag| flag.name == name) {
            flag.set(termios, on);
        }
    };
    for (names, bits) in SWITCHES.iter().zip(fields) {
        for (bit, name) in names.split(' ').enumerate() {
            set(name, bits >> bit & 1 != 0);
        }
    }
    let value = |bits: u32, mask: u32| (bits & mask) >> mask.trailing_zeros();
    for (name, mask) in DELAYS {
        set(&format!("{name}{}", value(output, mask)), true);
    }
    set(&format!("cs{}", 5 + value(control, CSIZE)), true);

    if let Some(speed) = speed(control) {
        termios.set_output_speed(speed);
    }
    let input = speed(control >> 16).filter(|&input| input != termios.output_speed());
    termios.set_input_speed(input.unwrap_or(Baud(0)));
    Ok(())
}

/// Linux numbers the speeds above 38400 from 0x1001. With 0x1000 the rate is not in the string.
fn speed(bits: u32) -> Option<Baud> {
    match bits & 0x100F {
        0x1000 => None,
        code @ 0x1001.. => Baud::from_code(code - 0x1000 + 15),
        code => Baud::from_code(code),
    }
}
