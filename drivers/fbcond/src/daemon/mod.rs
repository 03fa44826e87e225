//! The daemon: joins the consoles to ttyd, to logd, and to the screen and keyboard (the [`Seat`]).

mod confirm;
mod files;
mod input;
mod line;
mod recovery;
mod scheme;
mod transcript;
mod upload;

use std::time::Duration;

use libtermios::WindowSize;
use tty_line::Attachments;
use tty_runtime::{Channel, Context, Instant, Link};

use self::confirm::Confirmations;
use self::input::Input;
use self::line::Line;
use self::recovery::Counters;
use self::transcript::Transcript;
use self::upload::Uploads;
use crate::display::{Display, NAMES, SYSTEM};
use crate::saved::{LastSaved, console_channel};
use crate::seat::{Notice, Seat};
use crate::setup::Setup;

/// The files on which a call waits only for its next turn.
const FILES: Channel = Channel(0);
const REATTACH: Channel = Channel(1);
const FRAME: Channel = Channel(2);
const TRANSCRIPT: Channel = Channel(3);
/// Its alarm brings another round, for work that did not fit in the last.
const BACKLOG: Channel = Channel(4);
/// The files `keyboard` and `confirm`. Its alarm repeats a key.
const KEYBOARD: Channel = Channel(5);
/// The files `1` to `8`.
const DEVICES: Channel = Channel(6);

/// Gives the first daemon its settings.
type Configure<S> = Box<dyn FnOnce(&mut Fbcon<S>)>;

/// The `fbcon` scheme.
pub struct Fbcon<S> {
    display: Display,
    seat: S,
    visible: bool,
    /// The seat may have more input.
    seat_is_behind: bool,
    input: Input,
    confirmations: Confirmations,
    /// The generation of the keyboard's settings that their readers have been told of.
    announced: u64,
    /// The size of a cell that the lines were last told of. Keys can change it.
    announced_cell: (usize, usize),
    lines: [Line; NAMES.len()],
    /// How often each console is open as a plain device, which then gets the input.
    devices_open: [usize; NAMES.len()],
    attachments: Attachments,
    transcript: Transcript,
    /// When the frame alarm is set for. While that holds, the clock need not be read.
    frame_planned: Option<Duration>,
    counters: Counters,
    configure: Option<Configure<S>>,
    uploads: Uploads,
    /// The files of a new font, until they are saved.
    unsaved_fonts: Option<Vec<Vec<u8>>>,
    stored: LastSaved<(bool, Counters)>,
}

impl<S: Seat> Fbcon<S> {
    /// Serves `display` on `seat`, which is of the display's size until it says otherwise.
    pub fn new(display: Display, seat: S) -> Self {
        let mut daemon = Self {
            display,
            seat,
            visible: true,
            seat_is_behind: false,
            input: Input::default(),
            confirmations: Confirmations::default(),
            announced: 0,
            announced_cell: (0, 0),
            lines: NAMES.map(Line::new),
            devices_open: [0; _],
            attachments: Attachments::new(REATTACH),
            transcript: Transcript::new(TRANSCRIPT),
            frame_planned: None,
            counters: Counters::default(),
            configure: None,
            uploads: Uploads::default(),
            unsaved_fonts: None,
            stored: LastSaved::default(),
        };
        daemon.announce_size();
        daemon
    }

    /// The consoles.
    pub fn display(&self) -> &Display {
        &self.display
    }

    /// What is drawn on.
    pub fn seat(&mut self) -> &mut S {
        &mut self.seat
    }

    /// Has `configure` called before the start, unless there is saved state to go on from.
    pub(crate) fn on_first_start(&mut self, configure: impl FnOnce(&mut Self) + 'static) {
        self.configure = Some(Box::new(configure));
    }

    pub(crate) fn display_mut(&mut self) -> &mut Display {
        &mut self.display
    }

    pub(crate) fn apply(&mut self, mut setup: Setup) {
        if setup.font.is_some() {
            self.unsaved_fonts = Some(std::mem::take(&mut setup.font_files));
        }
        if setup.font.is_some() || setup.font_size.is_some() {
            let font = setup
                .font
                .take()
                .unwrap_or_else(|| self.display.font().clone());
            self.display.choose_font(font, setup.font_size);
            self.announce_size();
        }
        self.input.load(setup);
    }

    fn poll_seat(&mut self, cx: &mut Context, link: Option<Link>) {
        let mut notices = Vec::new();
        self.seat_is_behind = self.seat.poll(cx, link, &mut notices);
        self.handle_notices(cx, notices);
    }

    fn handle_notices(&mut self, cx: &mut Context, notices: Vec<Notice>) {
        for notice in notices {
            let Instant(now) = cx.now();
            cx.store.work_on(Some(self.screen_channel()));
            match notice {
                Notice::Input(event) => self.input.handle(&mut self.display, event, now),
                Notice::Visible(visible) if visible == self.visible => {}
                Notice::Visible(visible) => {
                    self.visible = visible;
                    self.input.set_focus(&mut self.display, visible, now);
                    self.display.set_focus(visible);
                }
                Notice::Screen(width, height) => {
                    self.display.set_screen(width, height);
                    self.announce_size();
                }
            }
        }
        cx.store.work_on(None);
    }

    /// Repeats the held key if that is due, or first asks its driver. The driver may have just
    /// `confirmed` a repeat.
    fn repeat_key(&mut self, cx: &mut Context, confirmed: Option<Duration>) {
        // The key's release may be waiting.
        self.poll_seat(cx, None);
        let Instant(now) = cx.now();
        let is_ready = |&due: &Duration| due <= now && !self.seat_is_behind;
        let Some(due) = self.input.deadline().filter(is_ready) else {
            return;
        };
        if self.confirmations.drivers == 0 || confirmed == Some(due) {
            self.input.repeat(&mut self.display, now);
        } else {
            self.confirmations.ask(due);
            cx.wake(KEYBOARD);
        }
    }

    fn announce_size(&mut self) {
        let size = self.display.size();
        let (cell_width, cell_height) = self.display.cell_size();
        self.announced_cell = (cell_width, cell_height);
        let narrow = |value: usize| u16::try_from(value).unwrap_or(u16::MAX);
        for line in &mut self.lines {
            line.attachment.set_size(WindowSize {
                rows: narrow(size.rows),
                columns: narrow(size.columns),
                width: narrow(size.columns * cell_width),
                height: narrow(size.rows * cell_height),
            });
        }
    }

    fn attach(&mut self, cx: &mut Context) {
        let lines = self.lines.iter_mut().map(|line| &mut line.attachment);
        self.attachments.connect(cx, lines);
    }

    fn is_hidden(&self, console: usize) -> bool {
        !self.visible || self.display.shown() != console
    }

    /// Gives a console's line one turn each way.
    fn serve_line(&mut self, cx: &mut Context, console: usize) {
        let hidden = self.is_hidden(console);
        let line = &mut self.lines[console];
        let output = line.output();
        if !output.is_empty() {
            cx.store.work_on(Some(console_channel(console)));
            let count = self.display.write_turn(console, output);
            if console == SYSTEM {
                self.transcript.feed(&output[..count], hidden);
            }
            // The modes that it set, and the answers to its queries, are not for the next user.
            if line.is_stale() {
                self.display.end_session(console);
            }
            line.consume(count);
            cx.store.work_on(None);
        }
        let input = self.display.input(console);
        if input.is_empty() {
            return;
        }
        if self.devices_open[console] == 0 {
            let taken = self.lines[console].attachment.input(input);
            self.display.consume_input(console, taken);
        } else {
            cx.wake(DEVICES);
        }
    }

    fn finish_round(&mut self, cx: &mut Context) {
        (0..NAMES.len()).for_each(|console| self.serve_line(cx, console));
        if self.display.cell_size() != self.announced_cell {
            self.announce_size();
        }
        if self.seat_is_behind || self.lines.iter_mut().any(|line| !line.output().is_empty()) {
            cx.set_alarm(BACKLOG, Some(cx.now()));
        }
        if self.announced != self.input.generation {
            self.announced = self.input.generation;
            cx.wake(KEYBOARD);
        }
        let repeat = self.input.deadline();
        let repeat = repeat.filter(|&due| !self.confirmations.awaits(due));
        cx.set_alarm(KEYBOARD, repeat.map(Instant));
    }

    /// Lets the world see a round that has been committed.
    fn publish_round(&mut self, cx: &mut Context) {
        // Before drawing, so that programs can get on while the frame is made.
        let lines = self.lines.iter_mut().map(|line| &mut line.attachment);
        self.attachments.flush(cx, lines);
        self.transcript.flush(cx);
        if self.visible && self.display.next_frame() != self.frame_planned {
            self.draw_when_due(cx);
        }
    }

    fn draw_when_due(&mut self, cx: &mut Context) {
        let Some(due) = self.display.next_frame() else {
            return;
        };
        let Instant(started) = cx.now();
        if started < due {
            self.frame_planned = Some(due);
            return cx.set_alarm(FRAME, Some(Instant(due)));
        }
        let mut notices = Vec::new();
        cx.store.work_on(Some(self.screen_channel()));
        let damage = self.display.draw(&mut self.seat);
        cx.store.work_on(None);
        if let Some(damage) = damage {
            self.seat.present(cx, damage, &mut notices);
        }
        cx.system.refresh_clock();
        self.display.frame_took(started, cx.now().0);
        // The bell, new glyphs and a synchronized update all need a further frame.
        self.frame_planned = self.display.next_frame();
        cx.set_alarm(FRAME, self.frame_planned.map(Instant));
        if !notices.is_empty() {
            self.handle_notices(cx, notices);
            cx.set_alarm(BACKLOG, Some(cx.now()));
        }
    }

    fn status(&self) -> String {
        let attached = self
            .lines
            .iter()
            .filter(|line| line.attachment.link().is_some());
        let counters = [
            ("lines_attached", attached.count() as u64),
            ("messages_shown", self.counters.messages),
            ("lines_to_log", self.transcript.lines()),
            ("lines_to_log_dropped", self.transcript.dropped()),
            ("log_writes_interrupted", self.transcript.interrupted()),
            ("fonts_loaded", self.counters.fonts_loaded),
            ("fonts_refused", self.counters.fonts_refused),
            ("consoles_reset", self.counters.consoles_reset),
        ];
        let counters = counters.map(|(name, value)| format!("{name} {value}\n"));
        let visible = format!("visible {}\n", if self.visible { "yes" } else { "no" });
        counters.concat() + &self.seat.status() + &visible + &self.display.status()
    }
}
