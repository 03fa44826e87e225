//! Pixels, and when they are drawn.

use std::collections::HashSet;
use std::time::Duration;

use fbcond::internals::Surface;

use crate::support::Desk;

pub fn first_cell(output: &str) -> Vec<u32> {
    Desk::showing(4, 2, &format!("\x1b[?25l{output}")).cell_pixels(0, 0)
}

#[test]
fn colours_reach_the_pixels() {
    for (output, pixel) in [
        ("\x1b[48;2;1;2;3m ", 0x010203),
        ("\x1b[38;5;196m█", 0xff0000),
        ("\x1b[48;5;244m\x1b[K", 0x808080),
        ("\x1b[31;1m█", 0xff6b6b),
        ("\x1b[7m ", 0xcccccc),
        ("\x1b[1;7m ", 0xcccccc),
        ("\x1b[?5h", 0xcccccc),
        ("\x1b[8mX", 0),
        ("\x1b]12;#123456\x07\x1b[?25h", 0x123456),
        ("\x1b]12;red\x07\x1b]112\x07\x1b[?25h", 0xcccccc),
        ("\x1b]10;#111111;#222222\x07", 0x222222),
        ("\x1b[41m \x1b]4;1;rgb:12/3/5656\x07", 0x123356),
        ("\x1b[41m \x1b]4;1;#123456\x07\x1b]104\x07", 0xcc3e3e),
    ] {
        assert_eq!(first_cell(output), [pixel; 128], "{output:?}");
    }
}

#[test]
fn every_attribute_and_cursor_shape_looks_different() {
    let codes = [
        "0", "1", "2", "3", "4", "4:2", "4:3", "4:4", "4:5", "5", "7", "8", "9",
    ];
    let attributes = codes.map(|code| format!("\x1b[{code}mH"));
    let cursors = [2, 4, 6].map(|shape| format!("x\r\x1b[?25h\x1b[{shape} q"));
    let outputs = attributes.iter().chain(&cursors);
    let looks: HashSet<_> = outputs.map(|output| first_cell(output)).collect();
    assert_eq!(looks.len(), 16);
}

#[test]
fn characters_beyond_the_font_get_a_fitting_picture() {
    assert_eq!(first_cell("e\u{301}"), first_cell("é"));
    let pictures = [
        "q", "q\u{301}", "w", "ẁ", "⠁", "⣿", "▂", "▚", "⎺", "Ａ", "ก", " ",
    ];
    let looks: HashSet<_> = pictures.iter().map(|text| first_cell(text)).collect();
    assert_eq!(looks.len(), pictures.len());
}

#[test]
fn double_size_rows_are_the_same_picture_enlarged() {
    let single = first_cell("R");
    let mut desk = Desk::showing(4, 3, "\x1b[?25l\x1b#6R\r\n\x1b#3R\r\n\x1b#4R");
    let pixels = desk.pixels();
    for (x, y) in (0..16).flat_map(|x| (0..48).map(move |y| (x, y))) {
        let source = if y < 16 { y } else { (y - 16) / 2 };
        assert_eq!(pixels[y * 32 + x], single[source * 8 + x / 2]);
    }
}

/// Draws the frame that is due next, and returns its time in milliseconds and its first pixel.
fn next_frame(desk: &mut Desk) -> Option<(u128, u32)> {
    desk.now = desk.now.max(desk.display.next_frame()?);
    desk.display.draw(&mut desk.image);
    desk.display.frame_took(desk.now, desk.now);
    Some((desk.now.as_millis(), desk.image.pixels()[0]))
}

#[test]
fn the_bell_inverts_the_cursors_row_for_a_moment() {
    let mut desk = Desk::showing(4, 2, " \x07");
    assert_eq!(next_frame(&mut desk), Some((0, 0xcccccc)));
    assert_eq!(next_frame(&mut desk), Some((80, 0)));
    desk.display.write(1, b"\x07");
    assert_eq!(next_frame(&mut desk), None);
}

#[test]
fn synchronized_output_shows_when_it_ends_or_times_out() {
    let mut desk = Desk::showing(4, 2, "\x1b[?2026h█");
    assert_eq!(next_frame(&mut desk), Some((0, 0)));
    desk.write("\x1b[?2026l");
    assert_eq!(next_frame(&mut desk), Some((0, 0xcccccc)));
    desk.write("\x1b[?2026h\r ");
    assert_eq!(next_frame(&mut desk), Some((16, 0xcccccc)));
    assert_eq!(next_frame(&mut desk), Some((216, 0)));
    assert_eq!(next_frame(&mut desk), None);
}

struct Counter(usize);

impl Surface for Counter {
    fn write(&mut self, _x: usize, _y: usize, pixels: &[u32]) {
        self.0 += pixels.len();
    }
}

#[test]
fn only_changed_cells_are_written() {
    let mut desk = Desk::showing(80, 3, "same\r\nsame\r\nsame");
    desk.pixels();
    for (output, cells) in [("\rsame", 0), ("x", 2), ("\x08 \r\nsame", 2)] {
        let mut counter = Counter(0);
        desk.write(output);
        desk.display.draw(&mut counter);
        assert_eq!(counter.0, cells * 8 * 16, "{output:?}");
    }
}

/// Floods for a second of virtual time, and returns the number of frames.
fn frames_in_a_flood(frame_cost: Duration) -> usize {
    let mut desk = Desk::new(10, 2);
    while desk.now < Duration::from_secs(1) {
        desk.write("flood\r\n");
        desk.now += Duration::from_micros(100);
        if desk.display.next_frame().is_some_and(|due| due <= desk.now) {
            desk.display.draw(&mut desk.image);
            desk.display.frame_took(desk.now, desk.now + frame_cost);
            desk.now += frame_cost;
        }
    }
    desk.write("end");
    assert!(desk.pixels() == Desk::showing(10, 2, "flood\r\nend").pixels());
    assert_eq!(desk.display.next_frame(), None);
    desk.counter("frames") - 1
}

#[test]
fn a_flood_skips_frames_and_a_slow_screen_skips_more() {
    assert_eq!(frames_in_a_flood(Duration::from_millis(1)), 60);
    assert_eq!(frames_in_a_flood(Duration::from_millis(50)), 5);
}
