//! Select Graphic Rendition: colours and attributes.

use crate::cell::{Attrs, Color, Style, Underline};

pub(super) fn apply(mut pen: Style, params: &vte::Params) -> Style {
    let mut params = params.iter();
    while let Some(&[code, ref details @ ..]) = params.next() {
        let named = |first_code: u16, first_index: u8| {
            Color::Indexed((code - first_code) as u8 + first_index)
        };
        pen = match code {
            0 => pen.plain(),
            1 => pen.with(Attrs::BOLD),
            2 => pen.with(Attrs::DIM),
            3 => pen.with(Attrs::ITALIC),
            4 => pen.with_underline(Underline::numbered(*details.first().unwrap_or(&1))),
            5 | 6 => pen.with(Attrs::BLINK),
            7 => pen.with(Attrs::REVERSE),
            8 => pen.with(Attrs::HIDDEN),
            9 => pen.with(Attrs::STRIKE),
            21 => pen.with_underline(Underline::Double),
            22 => pen.without(Attrs::BOLD | Attrs::DIM),
            23 => pen.without(Attrs::ITALIC),
            24 => pen.with_underline(Underline::None),
            25 => pen.without(Attrs::BLINK),
            27 => pen.without(Attrs::REVERSE),
            28 => pen.without(Attrs::HIDDEN),
            29 => pen.without(Attrs::STRIKE),
            30..=37 => pen.with_foreground(named(30, 0)),
            39 => pen.with_foreground(Color::Default),
            40..=47 => pen.with_background(named(40, 0)),
            49 => pen.with_background(Color::Default),
            90..=97 => pen.with_foreground(named(90, 8)),
            100..=107 => pen.with_background(named(100, 8)),
            // 58 colours underlines. It is read only so that its numbers aren't taken for codes.
            38 | 48 | 58 => {
                let color = match *details {
                    [] => color(params.by_ref().filter_map(|param| param.first().copied())),
                    [2, _color_space, red, green, blue, ..] => color([2, red, green, blue]),
                    _ => color(details.iter().copied()),
                };
                match (code, color) {
                    (38, Some(color)) => pen.with_foreground(color),
                    (48, Some(color)) => pen.with_background(color),
                    _ => pen,
                }
            }
            _ => pen,
        };
    }
    pen
}

/// The parameters that would select `pen`.
pub(super) fn describe(pen: Style) -> String {
    let mut text = String::from("0");
    let flag = |attrs, code| if pen.has(attrs) { code } else { "" };
    text += flag(Attrs::BOLD, ";1");
    text += ["", ";4", ";21", ";4:3", ";4:4", ";4:5"][pen.underline() as usize];
    text += flag(Attrs::BLINK, ";5");
    text += flag(Attrs::REVERSE, ";7");
    text += flag(Attrs::HIDDEN, ";8");
    text += flag(Attrs::DIM, ";2");
    text += flag(Attrs::ITALIC, ";3");
    text += flag(Attrs::STRIKE, ";9");
    for (color, first) in [(pen.foreground(), 30), (pen.background(), 40)] {
        text += &match color {
            Color::Default => continue,
            Color::Indexed(index @ ..8) => format!(";{}", first + index),
            Color::Indexed(index @ ..16) => format!(";{}", first + 60 + index - 8),
            Color::Indexed(index) => format!(";{}:5:{index}", first + 8),
            Color::Rgb(red, green, blue) => format!(";{}:2::{red}:{green}:{blue}", first + 8),
        };
    }
    text
}

fn color(numbers: impl IntoIterator<Item = u16>) -> Option<Color> {
    let mut numbers = numbers.into_iter();
    let mut next = || u8::try_from(numbers.next()?).ok();
    match next()? {
        2 => Some(Color::Rgb(next()?, next()?, next()?)),
        5 => Some(Color::Indexed(next()?)),
        _ => None,
    }
}
