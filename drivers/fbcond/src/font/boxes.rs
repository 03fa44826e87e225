//! Box drawing characters, whose lines must meet those of the neighbouring cells.

use std::ops::Range;

use super::picture::Picture;

const NONE: u8 = b'.';
const LIGHT: u8 = b'l';
const DOUBLE: u8 = b'D';

/// The left, right, upper and lower arms of U+2500 to U+257F. `H` is heavy.
#[rustfmt::skip]
const ARMS: [&[u8; 4]; 128] = [
    b"ll..", b"HH..", b"..ll", b"..HH", b"ll..", b"HH..", b"..ll", b"..HH", // ─━│┃┄┅┆┇
    b"ll..", b"HH..", b"..ll", b"..HH", b".l.l", b".H.l", b".l.H", b".H.H", // ┈┉┊┋┌┍┎┏
    b"l..l", b"H..l", b"l..H", b"H..H", b".ll.", b".Hl.", b".lH.", b".HH.", // ┐┑┒┓└┕┖┗
    b"l.l.", b"H.l.", b"l.H.", b"H.H.", b".lll", b".Hll", b".lHl", b".llH", // ┘┙┚┛├┝┞┟
    b".lHH", b".HHl", b".HlH", b".HHH", b"l.ll", b"H.ll", b"l.Hl", b"l.lH", // ┠┡┢┣┤┥┦┧
    b"l.HH", b"H.Hl", b"H.lH", b"H.HH", b"ll.l", b"Hl.l", b"lH.l", b"HH.l", // ┨┩┪┫┬┭┮┯
    b"ll.H", b"Hl.H", b"lH.H", b"HH.H", b"lll.", b"Hll.", b"lHl.", b"HHl.", // ┰┱┲┳┴┵┶┷
    b"llH.", b"HlH.", b"lHH.", b"HHH.", b"llll", b"Hlll", b"lHll", b"HHll", // ┸┹┺┻┼┽┾┿
    b"llHl", b"lllH", b"llHH", b"HlHl", b"lHHl", b"HllH", b"lHlH", b"HHHl", // ╀╁╂╃╄╅╆╇
    b"HHlH", b"HlHH", b"lHHH", b"HHHH", b"ll..", b"HH..", b"..ll", b"..HH", // ╈╉╊╋╌╍╎╏
    b"DD..", b"..DD", b".D.l", b".l.D", b".D.D", b"D..l", b"l..D", b"D..D", // ═║╒╓╔╕╖╗
    b".Dl.", b".lD.", b".DD.", b"D.l.", b"l.D.", b"D.D.", b".Dll", b".lDD", // ╘╙╚╛╜╝╞╟
    b".DDD", b"D.ll", b"l.DD", b"D.DD", b"DD.l", b"ll.D", b"DD.D", b"DDl.", // ╠╡╢╣╤╥╦╧
    b"llD.", b"DDD.", b"DDll", b"llDD", b"DDDD", b".l.l", b"l..l", b"l.l.", // ╨╩╪╫╬╭╮╯
    b".ll.", b"....", b"....", b"....", b"l...", b"..l.", b".l..", b"...l", // ╰╱╲╳╴╵╶╷
    b"H...", b"..H.", b".H..", b"...H", b"lH..", b"..lH", b"Hl..", b"..Hl", // ╸╹╺╻╼╽╾╿
];

/// One direction of a cell, and the arms that lie along it.
#[derive(Clone, Copy)]
struct Axis {
    length: usize,
    /// The thickness of a light line.
    stroke: usize,
    arms: [u8; 2],
}

impl Axis {
    /// Where a line of this weight crosses the axis.
    fn band(self, weight: u8) -> Range<usize> {
        let light = (self.length - self.stroke) / 2;
        match weight {
            NONE | LIGHT => light..light + self.stroke,
            _ => light.saturating_sub(self.stroke)..light + 2 * self.stroke,
        }
    }

    /// Whether a point is on an arm that `is_drawn`. Each arm reaches across `joint`.
    fn covers(self, along: usize, is_drawn: impl Fn(u8) -> bool, joint: Range<usize>) -> bool {
        is_drawn(self.arms[0]) && along < joint.end
            || is_drawn(self.arms[1]) && along >= joint.start
    }

    /// The weight of the thicker arm.
    fn weight(self) -> u8 {
        self.arms
            .into_iter()
            .find(|arm| !matches!(*arm, NONE | LIGHT))
            .unwrap_or(LIGHT)
    }
}

/// What the arms of one axis do at a point.
struct Ink {
    solid: bool,
    /// A double line is a wide band, less the channel between its two strokes.
    band: bool,
    channel: bool,
}

fn ink(axis: Axis, along: usize, cross: Axis, across: usize) -> Ink {
    let joint = axis.band(cross.weight());
    let is_on = |weight: u8| cross.band(weight).contains(&across);
    let center = axis.band(LIGHT);
    // A line that ends at a double one stops at the nearer stroke.
    let ends_at_double = cross.arms == [DOUBLE; 2] && axis.arms.contains(&NONE);
    let solid_joint = if ends_at_double {
        center.end..center.start
    } else {
        joint.clone()
    };
    Ink {
        solid: axis.covers(
            along,
            |arm| !matches!(arm, NONE | DOUBLE) && is_on(arm),
            solid_joint,
        ),
        band: axis.covers(along, |arm| arm == DOUBLE && is_on(DOUBLE), joint),
        channel: axis.covers(along, |arm| arm == DOUBLE && is_on(LIGHT), center),
    }
}

pub(super) fn draw(character: char, width: usize, height: usize) -> Option<Picture> {
    let &&[left, right, up, down] = ARMS.get((character as usize).checked_sub(0x2500)?)?;
    let stroke = (width.min(height) / 8).max(1);
    let horizontal = Axis {
        length: width,
        stroke,
        arms: [left, right],
    };
    let vertical = Axis {
        length: height,
        stroke,
        arms: [up, down],
    };
    let dashes = match character {
        '╌'..='╏' => 2,
        '┄'..='┇' => 3,
        '┈'..='┋' => 4,
        '╭'..='╰' => return Some(arc(horizontal, vertical)),
        '╱'..='╳' => return Some(diagonals(character, width, height, stroke)),
        _ => 0,
    };
    Some(Picture::from_fn(width, height, |x, y| {
        let (along, length) = if left == NONE {
            (y, height)
        } else {
            (x, width)
        };
        let is_gap =
            dashes > 0 && along * dashes % length >= length - dashes.max(length / 3).min(length);
        let (one, other) = (
            ink(horizontal, x, vertical, y),
            ink(vertical, y, horizontal, x),
        );
        let is_double = (one.band || other.band) && !(one.channel || other.channel);
        !is_gap && (one.solid || other.solid || is_double)
    }))
}

fn arc(horizontal: Axis, vertical: Axis) -> Picture {
    let half = horizontal.stroke as f32 / 2.0;
    let radius = (horizontal.length.min(vertical.length) as f32 / 2.0 - half - 1.0).max(half);
    // The distance from the line's middle, towards the arm.
    let inwards = |axis: Axis, at: f32| {
        let offset = at - axis.band(LIGHT).start as f32 - half;
        if axis.arms[0] == NONE {
            offset
        } else {
            -offset
        }
    };
    Picture::sampled(horizontal.length, vertical.length, |x, y| {
        let (x, y) = (
            radius - inwards(horizontal, x),
            radius - inwards(vertical, y),
        );
        (x.max(0.0).hypot(y.max(0.0)) - radius).abs() <= half
    })
}

fn diagonals(character: char, width: usize, height: usize, stroke: usize) -> Picture {
    let (wide, high) = (width as f32, height as f32);
    let reach = stroke as f32 * 0.6 * wide.hypot(high);
    Picture::sampled(width, height, |x, y| {
        let is_near = |x: f32| (x * high - y * wide).abs() <= reach;
        character != '╲' && is_near(wide - x) || character != '╱' && is_near(x)
    })
}
