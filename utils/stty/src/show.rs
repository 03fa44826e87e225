//! Writes settings out for people, laid out as GNU stty does.

use libtermios::control::DisciplineKind;
use libtermios::{Control, LocalFlags, Termios};

use crate::plan::Plan;
use crate::settings::Settings;
use crate::words::{CHARACTERS, COUNTS, FLAGS, Field, Flag};

/// All settings, for `stty -a`.
pub(crate) fn all(settings: &Settings, width: usize) -> String {
    let Settings { termios, size, .. } = settings;
    let mut heading = heading(settings);
    let size = format!("rows {}; columns {};", size.rows, size.columns);
    heading.insert(1, size);
    let mut characters = characters(termios, |_| true);
    characters.push(counts(termios));
    let mut paragraphs = vec![heading, characters];
    paragraphs.extend(flags(termios, |_| true));
    wrap(&paragraphs, width)
}

/// The speed, and what differs from `stty sane`.
pub(crate) fn unusual(settings: &Settings, width: usize) -> String {
    let termios = &settings.termios;
    let sane = Plan::new(*settings, &["sane"]).map_or(*termios, |plan| plan.settings.termios);
    let mut characters = characters(termios, |slot| termios.get(slot) != sane.get(slot));
    if !termios.local.contains(LocalFlags::ICANON) {
        characters.push(counts(termios));
    }
    let mut paragraphs = vec![heading(settings), characters];
    paragraphs.extend(flags(termios, |flag| {
        flag.is_on(termios) != flag.is_on(&sane)
    }));
    wrap(&paragraphs, width)
}

/// The words for those of the `wanted` settings that the terminal does not have.
pub(crate) fn refused(wanted: &Settings, actual: &Settings) -> Vec<String> {
    let (asked, got) = (&wanted.termios, &actual.termios);
    // A key may clear these two at any moment.
    let lasting = |flag: &Flag| !matches!(flag.name, "pendin" | "flusho");
    let differs = |flag: &Flag| lasting(flag) && flag.is_on(asked) != flag.is_on(got);
    let mut words = flags(asked, differs).concat();
    for (name, slot) in CHARACTERS {
        if asked.get(slot) != got.get(slot) {
            words.push(format!("{name} {}", visible(asked.get(slot))));
        }
    }
    let counts = COUNTS.map(|(name, slot)| (name, asked.get(slot).into(), got.get(slot).into()));
    let numbers: [(&str, u32, u32); 4] = [
        ("ispeed", asked.input_speed().0, got.input_speed().0),
        ("ospeed", asked.output_speed().0, got.output_speed().0),
        ("rows", wanted.size.rows.into(), actual.size.rows.into()),
        (
            "cols",
            wanted.size.columns.into(),
            actual.size.columns.into(),
        ),
    ];
    for (name, asked, got) in counts.into_iter().chain(numbers) {
        if asked != got {
            words.push(format!("{name} {asked} (it is {got})"));
        }
    }
    if wanted.discipline != actual.discipline {
        words.push(discipline(wanted).into());
    }
    words
}

fn discipline(settings: &Settings) -> &'static str {
    match settings.discipline {
        DisciplineKind::Old => "old",
        DisciplineKind::New => "new",
    }
}

fn heading(settings: &Settings) -> Vec<String> {
    let termios = &settings.termios;
    let speed = match (termios.input_speed().0, termios.output_speed().0) {
        (input, output) if input == output => format!("speed {output} baud;"),
        (input, output) => format!("ispeed {input} baud; ospeed {output} baud;"),
    };
    let mut items = vec![speed, "line = 0;".into()];
    if settings.discipline == DisciplineKind::Old {
        items.push(format!("{};", discipline(settings)));
    }
    items
}

fn characters(termios: &Termios, shown: impl Fn(Control) -> bool) -> Vec<String> {
    let chosen = CHARACTERS.into_iter().filter(|&(_, slot)| shown(slot));
    chosen
        .map(|(name, slot)| format!("{name} = {};", visible(termios.get(slot))))
        .collect()
}

fn counts(termios: &Termios) -> String {
    let items = COUNTS.map(|(name, slot)| format!("{name} = {};", termios.get(slot)));
    items.join(" ")
}

/// The words for the flags that are `shown`, a list for each flag word.
fn flags(termios: &Termios, shown: impl Fn(&Flag) -> bool) -> [Vec<String>; 4] {
    [Field::Control, Field::Input, Field::Output, Field::Local].map(|field| {
        let chosen = FLAGS
            .iter()
            .filter(|flag| flag.field == field && shown(flag));
        let word = |flag: &Flag| match flag.is_on(termios) {
            true => Some(flag.name.to_owned()),
            false => flag.is_switch.then(|| format!("-{}", flag.name)),
        };
        chosen.filter_map(word).collect()
    })
}

fn visible(byte: u8) -> String {
    let meta = if byte >= 0x80 { "M-" } else { "" };
    match byte & 0x7F {
        _ if byte == 0 => "<undef>".into(),
        control @ (..0x20 | 0x7F) => format!("{meta}^{}", char::from(control ^ 0x40)),
        plain => format!("{meta}{}", char::from(plain)),
    }
}

fn wrap(paragraphs: &[Vec<String>], width: usize) -> String {
    let mut text = String::new();
    for items in paragraphs.iter().filter(|items| !items.is_empty()) {
        let mut column = 0;
        for item in items {
            if column > 0 {
                let fits = column + 1 + item.len() <= width;
                text.push(if fits { ' ' } else { '\n' });
                column = if fits { column + 1 } else { 0 };
            }
            text += item;
            column += item.len();
        }
        text.push('\n');
    }
    text
}
