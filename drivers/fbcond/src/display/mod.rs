//! The eight consoles that share a screen, a keyboard and a mouse.

mod recovery;

use std::collections::VecDeque;
use std::fmt::Write;
use std::time::Duration;

use orbclient::{self as orb, Event, EventOption, KeyEvent};

use crate::console::Console;
use crate::emulator::{Emulator, Modes};
use crate::font::Font;
use crate::grid::{Position, Size};
use crate::keys::{self, Keyboard, Shortcut};
use crate::mouse::Mouse;
use crate::pacer::{Frame, Pacer};
use crate::renderer::{Area, Renderer, Surface};
use crate::saved::LastSaved;

/// The consoles' names as lines of ttyd, by index. Alt+F1 shows the first.
pub(crate) const NAMES: [&str; 8] = [
    "console", "ttyc1", "ttyc2", "ttyc3", "ttyc4", "ttyc5", "ttyc6", "ttyc7",
];
/// The index of the system console.
pub(crate) const SYSTEM: usize = 0;
/// An absolute pointer gives its place in so many parts of the screen's width and height.
const POINTER_RANGE: usize = 1 << 16;

/// The index of the console that the stock programs call `1` to `8`, after its function key.
pub(crate) fn numbered(name: &str) -> Option<usize> {
    (0..NAMES.len()).find(|index| (index + 1).to_string() == name)
}

/// All the consoles, indexed from 0 to 7. It does no I/O and reads no clock.
///
/// Give it programs' output with [`write`](Self::write), and keys and the mouse with
/// [`handle_event`](Self::handle_event). After either, pass each console's [`input`](Self::input)
/// to its program, and [`draw`](Self::draw) when [`next_frame`](Self::next_frame) says so. Times are
/// measured from any fixed moment.
pub struct Display {
    consoles: [Console; NAMES.len()],
    shown: usize,
    keyboard: Keyboard,
    mouse: Mouse,
    /// The console that the clipboard's text came from.
    copied_from: Option<usize>,
    /// Whether the clipboard has changed since it was saved.
    is_clipboard_new: bool,
    /// In pixels.
    pointer: (usize, usize),
    /// The pointer appears when the mouse is used, and goes when a key is.
    pointer_visible: bool,
    renderer: Renderer,
    /// The height of a cell as the settings have it, and as keys have changed it since.
    chosen_height: Option<usize>,
    zoomed_height: Option<usize>,
    pacer: Pacer,
    events: u64,
    frames: u64,
    cells_drawn: u64,
    stored: LastSaved<recovery::Summary>,
}

impl Display {
    /// Blank consoles for a screen of this many pixels.
    pub fn new(width: usize, height: usize, font: Font) -> Self {
        let renderer = Renderer::new(width, height, font);
        let mut pacer = Pacer::default();
        pacer.request();
        Self {
            consoles: std::array::from_fn(|_| Console::new(renderer.size())),
            shown: SYSTEM,
            keyboard: Keyboard::default(),
            mouse: Mouse::default(),
            copied_from: None,
            is_clipboard_new: false,
            pointer: (0, 0),
            pointer_visible: false,
            renderer,
            chosen_height: None,
            zoomed_height: None,
            pacer,
            events: 0,
            frames: 0,
            cells_drawn: 0,
            stored: LastSaved::default(),
        }
    }

    /// The size of every console.
    pub fn size(&self) -> Size {
        self.renderer.size()
    }

    /// The console on the screen.
    pub fn shown(&self) -> usize {
        self.shown
    }

    /// A console's emulator.
    pub fn emulator(&self, console: usize) -> &Emulator {
        &self.consoles[console].emulator
    }

    pub(crate) fn cell_size(&self) -> (usize, usize) {
        self.renderer.cell_size()
    }

    /// Keeps what a console's user typed or copied from reaching the next one.
    pub(crate) fn end_session(&mut self, console: usize) {
        if self.copied_from == Some(console) {
            self.set_clipboard(String::new(), None);
        }
        let console = &mut self.consoles[console];
        console.input = VecDeque::new();
        console.reset_modes(Modes::MOUSE | Modes::FOCUS_REPORTS | Modes::BRACKETED_PASTE);
    }

    fn set_clipboard(&mut self, text: String, source: Option<usize>) {
        self.mouse.clipboard = text;
        self.copied_from = source;
        self.is_clipboard_new = true;
    }

    /// Changes the font, and with it the size of every console.
    pub fn set_font(&mut self, font: Font) {
        self.choose_font(font, None);
    }

    /// Without a `height` for the cell, the size follows the screen's.
    pub(crate) fn choose_font(&mut self, font: Font, height: Option<usize>) {
        self.chosen_height = height;
        self.zoomed_height = None;
        self.lay_out(font, self.renderer.extent());
    }

    pub(crate) fn font(&self) -> &Font {
        self.renderer.font()
    }

    /// Moves to a blank screen of this many pixels.
    pub(crate) fn set_screen(&mut self, width: usize, height: usize) {
        self.lay_out(self.font().clone(), (width, height));
    }

    /// Takes a size that was asked for with keys, or else the one chosen with the font.
    fn zoom(&mut self, height: Option<usize>) {
        self.zoomed_height = height;
        self.lay_out(self.font().clone(), self.renderer.extent());
    }

    /// Keys stop short of a size at which too little would fit to work with.
    fn zoom_one_step(&mut self, larger: bool) {
        let (Size { columns, rows }, now) = (self.size(), self.font().height);
        let leaves_room =
            |&next: &usize| !larger || columns * now / next >= 20 && rows * now / next >= 5;
        if let Some(height) = self.font().next_height(larger).filter(leaves_room) {
            self.zoom(Some(height));
        }
    }

    /// A hidden console wraps its text again when it is next used, so that one call does not pay
    /// for all eight.
    fn lay_out(&mut self, font: Font, (width, height): (usize, usize)) {
        let font = match self.zoomed_height.or(self.chosen_height) {
            Some(cell_height) => font.with_height(cell_height),
            None => font.suited_to(width, height),
        };
        self.renderer = Renderer::new(width, height, font);
        self.fit(self.shown);
        self.mouse.at = self.pointed_cell();
        self.pacer.request();
    }

    /// A console, at the present size.
    fn fit(&mut self, console: usize) -> &mut Console {
        self.consoles[console].resize(self.renderer.size());
        &mut self.consoles[console]
    }

    /// Takes all of a program's output.
    pub fn write(&mut self, console: usize, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            bytes = &bytes[self.write_turn(console, bytes)..];
        }
    }

    /// Takes as much output as a bounded amount of work allows, and returns how much that is.
    pub(crate) fn write_turn(&mut self, console: usize, bytes: &[u8]) -> usize {
        let bells = self.consoles[console].emulator.screen.bells;
        let count = self.fit(console).write(bytes);
        let screen = &mut self.consoles[console].emulator.screen;
        let copied = screen.copied.take();
        // A hidden console may be another user's, and must not change what this one pastes.
        if console == self.shown {
            self.pacer.request();
            if screen.bells != bells {
                self.pacer.request_bell();
            }
            if let Some(text) = copied {
                self.set_clipboard(text, Some(console));
            }
        }
        count
    }

    /// Shows one line of the system log on the system console.
    pub fn write_message(&mut self, line: &str) {
        self.fit(SYSTEM).print_message(line);
        self.write_turn(SYSTEM, &[]);
    }

    /// Shows a line on whichever console the user is looking at.
    pub(crate) fn tell_user(&mut self, line: &str) {
        self.fit(self.shown).print_message(line);
        self.pacer.request();
    }

    /// The input that a console has for its line.
    pub fn input(&mut self, console: usize) -> &[u8] {
        self.consoles[console].input.make_contiguous()
    }

    pub(crate) fn has_input(&self, console: usize) -> bool {
        !self.consoles[console].input.is_empty()
    }

    /// Forgets the first `count` bytes of [`input`](Self::input).
    pub fn consume_input(&mut self, console: usize, count: usize) {
        self.consoles[console].input.drain(..count);
    }

    /// Takes a keyboard or mouse event.
    pub fn handle_event(&mut self, event: Event, now: Duration) {
        self.events += 1;
        let modifiers = self.keyboard.modifiers();
        let console = &mut self.consoles[self.shown];
        // orbclient's own conversion trusts the contents of some other kinds of event.
        let known = [
            orb::EVENT_KEY,
            orb::EVENT_MOUSE,
            orb::EVENT_MOUSE_RELATIVE,
            orb::EVENT_BUTTON,
            orb::EVENT_SCROLL,
        ];
        match known.contains(&{ event.code }).then(|| event.to_option()) {
            Some(EventOption::Key(key)) => return self.handle_key(key),
            Some(EventOption::MouseRelative(motion)) => self.move_pointer(motion.dx, motion.dy),
            Some(EventOption::Mouse(place)) => self.place_pointer(place.x, place.y),
            Some(EventOption::Button(buttons)) => {
                if let Some(text) = self.mouse.set_buttons(buttons, console, modifiers, now) {
                    self.set_clipboard(text, Some(self.shown));
                }
            }
            Some(EventOption::Scroll(wheel)) => self.mouse.turn_wheel(wheel.y, console, modifiers),
            _ => return,
        }
        self.pointer_visible = true;
        self.pacer.request();
    }

    /// Forgets which modifiers are down, for when their releases can no longer arrive.
    pub(crate) fn release_keys(&mut self) {
        self.keyboard = Keyboard::default();
    }

    /// Notes that the screen, keyboard and mouse have come from another program, or gone to one.
    pub(crate) fn set_focus(&mut self, focused: bool) {
        self.mouse.release_buttons();
        self.report_focus(self.shown, focused);
    }

    fn report_focus(&mut self, console: usize, focused: bool) {
        let console = &mut self.consoles[console];
        if console.selection.take().is_some() {
            self.pacer.request();
        }
        if console.modes().contains(Modes::FOCUS_REPORTS) {
            console.send_report(if focused { b"\x1b[I" } else { b"\x1b[O" });
        }
    }

    /// When [`draw`](Self::draw) is next due; `None` while the screen is up to date.
    pub fn next_frame(&self) -> Option<Duration> {
        self.pacer.deadline(self.is_synchronizing())
    }

    fn is_synchronizing(&self) -> bool {
        self.consoles[self.shown]
            .modes()
            .contains(Modes::SYNCHRONIZED)
    }

    /// Draws a frame, and returns where it wrote. Follow it with [`frame_took`](Self::frame_took).
    pub fn draw(&mut self, surface: &mut impl Surface) -> Option<Area> {
        let frame = self.pacer.begin(self.is_synchronizing());
        if frame == Frame::Postponed {
            return None;
        }
        let console = &mut self.consoles[self.shown];
        // If it is still set, the program has taken too long.
        console.reset_modes(Modes::SYNCHRONIZED);
        let pointer = self.pointer_visible.then_some(self.mouse.at);
        let bell = frame == Frame::WithBell;
        self.cells_drawn += self.renderer.draw(console, pointer, bell, surface);
        if self.renderer.is_behind() {
            self.pacer.request();
        }
        self.frames += 1;
        self.renderer.written.take()
    }

    /// Tells when the frame was drawn, which decides how soon the next may be.
    pub fn frame_took(&mut self, started: Duration, finished: Duration) {
        self.pacer.drew(started, finished);
    }

    /// The counters, one `name value` a line.
    pub fn status(&self) -> String {
        let Size { columns, rows } = self.size();
        let (width, height) = self.renderer.extent();
        let (cell_width, cell_height) = self.renderer.cell_size();
        let mut status = format!(
            "shown {}\nscreen {width}x{height}\nfont {cell_width}x{cell_height}\nsize {columns}x{rows}\n\
             events {}\nframes {}\ncells_drawn {}\n",
            NAMES[self.shown], self.events, self.frames, self.cells_drawn
        );
        for (name, console) in NAMES.iter().zip(&self.consoles) {
            for (counter, value) in [
                ("output_bytes", console.output_bytes),
                ("input_bytes", console.input_bytes),
                ("input_waiting", console.input.len() as u64),
                ("input_dropped", console.input_dropped),
                ("reports_dropped", console.emulator.screen.reports_dropped),
                ("bells", console.emulator.screen.bells),
            ] {
                let _ = writeln!(status, "{name}.{counter} {value}");
            }
        }
        status
    }

    fn handle_key(&mut self, key: KeyEvent) {
        self.keyboard.track(key);
        if !key.pressed {
            return;
        }
        let modifiers = self.keyboard.modifiers();
        let half_page = self.size().rows.div_ceil(2) as i64;
        let console = &mut self.consoles[self.shown];
        let before = (console.top_line(), self.pointer_visible);
        match keys::shortcut(key, modifiers, console.modes()) {
            Some(Shortcut::Show(index)) => return self.show(index),
            Some(Shortcut::ZoomIn) => return self.zoom_one_step(true),
            Some(Shortcut::ZoomOut) => return self.zoom_one_step(false),
            Some(Shortcut::ZoomReset) => return self.zoom(None),
            Some(Shortcut::ScrollBack) => console.scroll_view(-half_page),
            Some(Shortcut::ScrollForward) => console.scroll_view(half_page),
            Some(Shortcut::Paste) => console.paste(&self.mouse.clipboard),
            None => {
                if let Some(text) = keys::encode(key, modifiers, console.modes()) {
                    console.send_key(text.as_bytes());
                    self.pointer_visible = false;
                }
            }
        }
        // A frame spent on a key that changed nothing would hold back the frame for its echo.
        if before != (console.top_line(), self.pointer_visible) {
            self.pacer.request();
        }
    }

    pub(crate) fn show(&mut self, index: usize) {
        if index == self.shown {
            return;
        }
        self.report_focus(self.shown, false);
        self.report_focus(index, true);
        self.shown = index;
        self.fit(index);
        self.renderer.invalidate();
        self.pacer.request();
    }

    fn move_pointer(&mut self, dx: i32, dy: i32) {
        let (width, height) = self.renderer.extent();
        let moved = |at: usize, by: i32, limit: usize| {
            at.saturating_add_signed(by as isize)
                .min(limit.saturating_sub(1))
        };
        self.point_at(
            moved(self.pointer.0, dx, width),
            moved(self.pointer.1, dy, height),
        );
    }

    fn place_pointer(&mut self, x: i32, y: i32) {
        let (width, height) = self.renderer.extent();
        let scaled = |at: i32, side: usize| {
            (at.max(0) as usize).min(POINTER_RANGE - 1) * side / POINTER_RANGE
        };
        self.point_at(scaled(x, width), scaled(y, height));
    }

    fn point_at(&mut self, x: usize, y: usize) {
        self.pointer = (x, y);
        let at = self.pointed_cell();
        self.mouse.move_to(
            at,
            &mut self.consoles[self.shown],
            self.keyboard.modifiers(),
        );
    }

    fn pointed_cell(&self) -> Position {
        let (cell_width, cell_height) = self.renderer.cell_size();
        Position {
            row: (self.pointer.1 / cell_height).min(self.size().rows - 1),
            column: (self.pointer.0 / cell_width).min(self.size().columns - 1),
        }
    }
}
