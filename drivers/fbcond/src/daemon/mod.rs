//! The daemon: joins the consoles to ttyd, logd, the keyboard driver and the framebuffer.

mod files;
mod line;
mod transcript;

use std::io;

use libtermios::WindowSize;
use tty_line::Attachments;
use tty_runtime::{
    Call, Caller, Channel, Context, Daemon, Errno, Instant, Link, OpenFlags, Opened, Outcome,
    Ready, Stall, Stat,
};

use self::files::File;
use self::line::Line;
use self::transcript::Transcript;
use crate::display::{Display, NAMES, SYSTEM};
use crate::renderer::Surface;

/// A call waits only for its next turn, so one channel serves all files.
const FILES: Channel = Channel(0);
const REATTACH: Channel = Channel(1);
const FRAME: Channel = Channel(2);
const TRANSCRIPT: Channel = Channel(3);
/// Its alarm brings another round, for output that did not fit in the last.
const BACKLOG: Channel = Channel(4);

/// The `fbcon` scheme.
pub struct Fbcon<S> {
    display: Display,
    surface: S,
    lines: [Line; NAMES.len()],
    attachments: Attachments,
    transcript: Transcript,
    /// The frame alarm is set, so the clock need not be read.
    frame_planned: bool,
    messages: u64,
    fonts_loaded: u64,
    fonts_refused: u64,
}

impl<S: Surface> Fbcon<S> {
    /// Serves `display` on `surface`, which must be of the display's size.
    pub fn new(display: Display, surface: S) -> Self {
        let mut daemon = Self {
            display,
            surface,
            lines: NAMES.map(Line::new),
            attachments: Attachments::new(REATTACH),
            transcript: Transcript::new(TRANSCRIPT),
            frame_planned: false,
            messages: 0,
            fonts_loaded: 0,
            fonts_refused: 0,
        };
        daemon.announce_size();
        daemon
    }

    /// The consoles.
    pub fn display(&self) -> &Display {
        &self.display
    }

    /// What is drawn on.
    pub fn surface(&self) -> &S {
        &self.surface
    }

    fn announce_size(&mut self) {
        let size = self.display.size();
        let (cell_width, cell_height) = self.display.cell_size();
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

    /// Gives a console one turn.
    fn show_output(&mut self, console: usize) {
        let line = &mut self.lines[console];
        let output = line.output();
        if output.is_empty() {
            return;
        }
        let count = self.display.write_turn(console, output);
        if console == SYSTEM {
            let hidden = self.display.shown() != SYSTEM;
            self.transcript.feed(&output[..count], hidden);
        }
        // The modes that it set, and the answers to its queries, are not for the next user.
        if line.is_stale() {
            self.display.end_session(console);
        }
        line.consume(count);
    }

    fn draw_when_due(&mut self, cx: &mut Context) {
        let Some(due) = self.display.next_frame().filter(|_| !self.frame_planned) else {
            return;
        };
        let Instant(started) = cx.now();
        if started < due {
            self.frame_planned = true;
            cx.set_alarm(FRAME, Some(Instant(due)));
        } else {
            self.display.draw(&mut self.surface);
            cx.system.refresh_clock();
            self.display.frame_took(started, cx.now().0);
        }
    }

    fn status(&self) -> String {
        let attached = self
            .lines
            .iter()
            .filter(|line| line.attachment.link().is_some());
        let counters = [
            ("lines_attached", attached.count() as u64),
            ("messages_shown", self.messages),
            ("lines_to_log", self.transcript.lines()),
            ("lines_to_log_dropped", self.transcript.dropped()),
            ("fonts_loaded", self.fonts_loaded),
            ("fonts_refused", self.fonts_refused),
        ];
        let counters = counters.map(|(name, value)| format!("{name} {value}\n"));
        counters.concat() + &self.display.status()
    }
}

impl<S: Surface> Daemon for Fbcon<S> {
    type File = File;
    type Stage = ();

    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        self.attach(cx);
        Ok(())
    }

    fn open(
        &mut self,
        _: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        let file = match path {
            "" => return Ok(Opened::Directory(files::NAMES.map(String::from).into())),
            "status" => return Ok(Opened::Text(self.status())),
            _ => File::named(path).ok_or(Errno::ENOENT)?,
        };
        if flags.is_for_io() && !caller.user.is_root() {
            return Err(Errno::EACCES);
        }
        Ok(Opened::File(file, FILES))
    }

    fn write(
        &mut self,
        cx: &mut Context,
        file: &mut File,
        call: &mut Call,
        bytes: &[u8],
    ) -> Outcome<usize> {
        let rest = &bytes[call.progress..];
        call.progress += match file {
            File::Font(upload) => self.write_font(upload, rest)?,
            File::Input { keys_sent } => {
                *keys_sent = true;
                self.write_events(rest, cx.now())?
            }
            File::Log(partial) => self.write_messages(partial, rest),
        };
        if call.progress < bytes.len() {
            call.deadline = Some(cx.now());
            return Err(Stall::Wait);
        }
        Ok(bytes.len())
    }

    fn sync(&mut self, _: &mut Context, file: &mut File, _: &mut Call) -> Outcome<()> {
        match file {
            File::Font(upload) => Ok(self.finish_font(upload)?),
            _ => Ok(()),
        }
    }

    fn readiness(&self, _: &File) -> Ready {
        Ready::WRITE
    }

    fn stat(&self, _: &File) -> Stat {
        Stat::device(0o200)
    }

    fn path(&self, file: &File) -> String {
        file.name().into()
    }

    fn close(&mut self, _: &mut Context, file: File) {
        match file {
            // Closing can't fail; the refusal is logged and counted.
            File::Font(mut upload) => drop(self.finish_font(&mut upload)),
            File::Input { keys_sent: true } => self.display.release_keys(),
            File::Log(mut partial) if !partial.is_empty() => self.show_message(&mut partial),
            _ => {}
        }
    }

    fn alarm(&mut self, cx: &mut Context, channel: Channel) {
        match channel {
            REATTACH => self.attach(cx),
            FRAME => self.frame_planned = false,
            TRANSCRIPT => self.transcript.time_out(),
            _ => {}
        }
    }

    fn link_ready(&mut self, cx: &mut Context, link: Link) {
        let Some(index) = self
            .lines
            .iter()
            .position(|line| line.attachment.link() == Some(link))
        else {
            return self.transcript.link_ready();
        };
        let news = self.lines[index].receive(cx);
        if news.input_flushed {
            let waiting = self.display.input(index).len();
            self.display.consume_input(index, waiting);
        }
        if news.closed {
            self.display.end_session(index);
        }
    }

    fn end_round(&mut self, cx: &mut Context) {
        (0..NAMES.len()).for_each(|console| self.show_output(console));
        for (index, line) in self.lines.iter_mut().enumerate() {
            let taken = line.attachment.input(self.display.input(index));
            self.display.consume_input(index, taken);
        }
        // Before drawing, so that programs can get on while the frame is made.
        let lines = self.lines.iter_mut().map(|line| &mut line.attachment);
        self.attachments.flush(cx, lines);
        if self.lines.iter_mut().any(|line| !line.output().is_empty()) {
            cx.set_alarm(BACKLOG, Some(cx.now()));
        }
        self.transcript.flush(cx);
        self.draw_when_due(cx);
    }
}
