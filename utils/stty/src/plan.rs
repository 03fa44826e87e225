//! Turns stty's words into new settings. Nothing here touches the terminal.

use libtermios::control::{DisciplineKind, When};
use libtermios::{Baud, Termios};

use crate::gnu;
use crate::settings::{SAVED_PREFIX, Settings};
use crate::words::{CHARACTERS, COUNTS, FLAGS, combination, usual_name};

/// What a list of words asks for.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) settings: Settings,
    pub(crate) when: When,
    /// The answers to `size` and `speed`.
    pub(crate) output: String,
    /// Applied last, because the input can have a non-standard rate only by following the output.
    input_speed: Option<Baud>,
}

type Words<'a, 'b> = &'a mut dyn Iterator<Item = &'b [u8]>;

impl Plan {
    /// Applies `words` to `settings` from left to right. An error names the word at fault.
    pub(crate) fn new(settings: Settings, words: &[impl AsRef<[u8]>]) -> Result<Self, String> {
        let mut plan = Self::read(settings, words)?;
        if let Some(speed) = plan.input_speed {
            let termios = &plan.settings.termios;
            if speed.code().is_none() && speed != termios.output_speed() {
                return Err(format!(
                    "'ispeed {}' is not a standard speed, so it needs the same ospeed",
                    speed.0
                ));
            }
        }
        plan.settings.termios = plan.termios();
        Ok(plan)
    }

    /// Finds the words that are bad whatever the terminal's settings are.
    pub(crate) fn check(words: &[impl AsRef<[u8]>]) -> Result<(), String> {
        Self::read(Settings::default(), words).map(drop)
    }

    fn read(settings: Settings, words: &[impl AsRef<[u8]>]) -> Result<Self, String> {
        let mut plan = Self {
            settings,
            when: When::Drain,
            output: String::new(),
            input_speed: None,
        };
        plan.apply_all(&mut words.iter().map(AsRef::as_ref))?;
        Ok(plan)
    }

    fn termios(&self) -> Termios {
        let mut termios = self.settings.termios;
        if let Some(speed) = self.input_speed {
            let follows = speed == termios.output_speed();
            termios.set_input_speed(if follows { Baud(0) } else { speed });
        }
        termios
    }

    fn apply_all(&mut self, words: Words) -> Result<(), String> {
        while let Some(word) = words.next() {
            self.apply(&String::from_utf8_lossy(word), words)?;
        }
        Ok(())
    }

    fn apply(&mut self, word: &str, rest: Words) -> Result<(), String> {
        let (name, on) = word
            .strip_prefix('-')
            .map_or((word, true), |name| (name, false));
        let name = usual_name(name);
        let flag = FLAGS.iter().find(|flag| flag.name == name);
        if let Some(flag) = flag.filter(|flag| on || flag.is_switch) {
            flag.set(&mut self.settings.termios, on);
        } else if let Some(words) = combination(name, on) {
            self.apply_all(&mut words.split_whitespace().map(str::as_bytes))?;
        } else if name == "drain" {
            self.when = if on { When::Drain } else { When::Now };
        } else {
            self.apply_value(word, rest)?;
        }
        Ok(())
    }

    /// Applies a word that has no negative.
    fn apply_value(&mut self, word: &str, rest: Words) -> Result<(), String> {
        const COUNT: &str = "a number from 0 to 255";
        const SIZE: &str = "a number from 0 to 65535";
        const SPEED: &str = "a speed in bits a second";
        const CHARACTER: &str = "one byte, ^X, undef or a number up to 255";

        let name = usual_name(word);
        let slot = |table: &[(&str, _)]| Some(table.iter().find(|entry| entry.0 == name)?.1);
        let Settings { termios, size, .. } = &mut self.settings;
        if let Some(slot) = slot(&CHARACTERS) {
            termios.set(slot, argument(word, rest, CHARACTER, character)?);
            return Ok(());
        }
        if let Some(slot) = slot(&COUNTS) {
            termios.set(slot, argument(word, rest, COUNT, number)?);
            return Ok(());
        }
        match name {
            "rows" => size.rows = argument(word, rest, SIZE, number)?,
            "cols" => size.columns = argument(word, rest, SIZE, number)?,
            "ispeed" => self.input_speed = Some(argument(word, rest, SPEED, speed)?),
            "ospeed" => termios.set_output_speed(argument(word, rest, SPEED, speed)?),
            "size" => self.output += &format!("{} {}\n", size.rows, size.columns),
            "speed" => self.output += &bare_speed(&self.termios()),
            "old" => self.settings.discipline = DisciplineKind::Old,
            "new" => self.settings.discipline = DisciplineKind::New,
            // To GNU stty, line 0 is the ordinary terminal discipline, which both of ours are.
            "line" => argument(word, rest, "0 (see 'old' and 'new')", |text| {
                number::<u8>(text).filter(|&line| line == 0).map(drop)
            })?,
            _ => self.apply_saved_or_speed(word)?,
        }
        Ok(())
    }

    /// Applies a word that is not a keyword: a string from `stty -g`, ours or GNU's, or a speed.
    fn apply_saved_or_speed(&mut self, word: &str) -> Result<(), String> {
        if word.starts_with(SAVED_PREFIX) {
            self.input_speed = None;
            let damaged = || format!("'{word}' is damaged, or was saved by a later stty");
            self.settings.restore(word).ok_or_else(damaged)
        } else if gnu::is_saved(word) {
            self.input_speed = None;
            gnu::restore(&mut self.settings.termios, word)
                .map_err(|cause| format!("'{word}' {cause}"))
        } else if let Some(speed) = speed(word.as_bytes()) {
            self.settings.termios.set_output_speed(speed);
            self.input_speed = Some(Baud(0));
            Ok(())
        } else {
            Err(format!("invalid argument '{word}'"))
        }
    }
}

/// The answer to `stty speed`.
fn bare_speed(termios: &Termios) -> String {
    match (termios.input_speed().0, termios.output_speed().0) {
        (input, output) if input == output => format!("{output}\n"),
        (input, output) => format!("{input} {output}\n"),
    }
}

fn argument<T>(
    word: &str,
    rest: Words,
    expected: &str,
    parse: impl Fn(&[u8]) -> Option<T>,
) -> Result<T, String> {
    let missing = || format!("missing argument to '{word}'");
    let text = rest.next().ok_or_else(missing)?;
    parse(text).ok_or_else(|| {
        let text = String::from_utf8_lossy(text);
        format!("invalid argument '{text}' to '{word}': expected {expected}")
    })
}

fn character(text: &[u8]) -> Option<u8> {
    match *text {
        [] | [b'^', b'-'] => Some(0),
        [byte] => Some(byte),
        [b'^', b'?'] => Some(0x7F),
        [b'^', letter] => Some(letter & !0x60),
        _ if text == b"undef" => Some(0),
        _ => number(text),
    }
}

/// A number as C writes it: decimal, octal after `0`, or hexadecimal after `0x`.
fn number<T: TryFrom<u32>>(text: &[u8]) -> Option<T> {
    let (digits, radix) = match text {
        [b'0', b'x' | b'X', digits @ ..] => (digits, 16),
        [b'0', ..] => (text, 8),
        _ => (text, 10),
    };
    let value = u32::from_str_radix(str::from_utf8(digits).ok()?, radix).ok()?;
    value.try_into().ok()
}

fn speed(text: &[u8]) -> Option<Baud> {
    let text = text.strip_prefix(b"+").unwrap_or(text);
    match text {
        b"134.5" => Some(Baud(134)),
        b"exta" => Some(Baud(19_200)),
        b"extb" => Some(Baud(38_400)),
        [b'0'] | [b'1'..=b'9', ..] => number(text).map(Baud),
        _ => None,
    }
}
