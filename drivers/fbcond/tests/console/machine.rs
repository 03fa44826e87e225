//! The daemon between a made-up ttyd, logd and keyboard driver, on virtual time.

use std::time::Duration;

use fbcond::internals::{Area, Display, Events, Fbcon, Font, Image, Notice, Seat, Surface};
use orbclient::*;
use tty_line::{Down, Up};
use tty_runtime::sim::{Sim, World};
use tty_runtime::{Caller, Context, Errno, Handle, Link, OpenFlags};

use crate::support::text;

pub const NAMES: [&str; 8] = [
    "console", "ttyc1", "ttyc2", "ttyc3", "ttyc4", "ttyc5", "ttyc6", "ttyc7",
];
pub const LOG: &str = "/scheme/log/console";
pub const SEAT: &str = "/scheme/input";
/// Drawing a pixel of this colour crashes the daemon.
pub const POISON: u32 = 0x01_02_03;
pub const MINUTE: Duration = Duration::from_secs(60);

pub fn path(console: usize) -> String {
    format!("/scheme/tty/line/{}", NAMES[console])
}

/// What ttyd has heard on a line.
#[derive(Debug, Default)]
pub struct Heard {
    pub attached: bool,
    pub size: Option<(u16, u16)>,
    pub input: String,
    pub sent: u32,
}

/// Stands in for inputd and a display driver.
pub struct FakeSeat {
    pub image: Image,
    events: Option<Events>,
    notices: Vec<Notice>,
    pub presented: Vec<Area>,
}

impl Surface for FakeSeat {
    fn write(&mut self, x: usize, y: usize, pixels: &[u32]) {
        assert!(
            !pixels.contains(&POISON),
            "the screen cannot show this colour"
        );
        self.image.write(x, y, pixels);
    }
}

impl Seat for FakeSeat {
    fn start(&mut self, cx: &mut Context, notices: &mut Vec<Notice>) -> std::io::Result<()> {
        let link = cx.system.connect(SEAT, OpenFlags::READ).unwrap();
        self.events = Some(Events::new(cx, link, notices)?);
        Ok(())
    }

    fn owns(&self, link: Link) -> bool {
        self.events.as_ref().map(Events::link) == Some(link)
    }

    fn poll(&mut self, cx: &mut Context, _: Option<Link>, notices: &mut Vec<Notice>) -> bool {
        notices.append(&mut self.notices);
        self.events.as_mut().unwrap().read(cx, notices).unwrap()
    }

    fn present(&mut self, _: &mut Context, damage: Area, _: &mut Vec<Notice>) {
        self.presented.push(damage);
    }
}

pub struct Machine {
    pub sim: Sim<Fbcon<FakeSeat>>,
    pub root: Caller,
    keyboard: Handle,
}

impl Machine {
    pub fn new() -> Self {
        Self::with_cells(20, 4)
    }

    pub fn with_cells(columns: usize, rows: usize) -> Self {
        let (width, height) = (columns * 8, rows * 16);
        let mut world = World::default();
        for path in (0..8).map(path).chain([LOG.into(), SEAT.into()]) {
            world.peer(&path);
        }
        world.peer(SEAT).is_kernel_queue = true;
        let root = world.spawn_leader(2, 1, 0);
        let make = move || {
            let display = Display::new(width, height, Font::for_screen(640, 480));
            let seat = FakeSeat {
                image: Image::new(width, height),
                events: None,
                notices: Vec::new(),
                presented: Vec::new(),
            };
            Fbcon::new(display, seat)
        };
        let mut sim = Sim::supervised("fbcon", make, world);
        let keyboard = sim.open(root, "input", OpenFlags::WRITE).unwrap();
        Self {
            sim,
            root,
            keyboard,
        }
    }

    pub fn send(&mut self, console: usize, frames: &[Down]) {
        let mut bytes = Vec::new();
        frames.iter().for_each(|frame| frame.encode(&mut bytes));
        self.sim.world.peer(&path(console)).to_daemon.extend(bytes);
        self.sim.poke(&path(console));
    }

    pub fn notify(&mut self, notices: &[Notice]) {
        self.sim.daemon().seat().notices.extend(notices);
        self.sim.poke(SEAT);
    }

    pub fn hear(&mut self, console: usize) -> Heard {
        let bytes = std::mem::take(&mut self.sim.world.peer(&path(console)).from_daemon);
        let mut bytes = bytes.as_slice();
        let mut heard = Heard::default();
        while let Some(frame) = Up::decode(&mut bytes).unwrap() {
            match frame {
                Up::Attach(_) => heard.attached = true,
                Up::Size(size) => heard.size = Some((size.columns, size.rows)),
                Up::Data(input) => heard.input += str::from_utf8(input).unwrap(),
                Up::Sent(count) => heard.sent += count,
                Up::Resumable => {}
                other => panic!("a console sent {other:?}"),
            }
        }
        heard
    }

    pub fn event(&mut self, event: Event) {
        assert_eq!(self.sim.write(self.root, self.keyboard, &event), Ok(24));
    }

    pub fn key(&mut self, scancode: u8, character: char, pressed: bool) {
        self.event(
            KeyEvent {
                character,
                scancode,
                pressed,
            }
            .to_event(),
        );
    }

    pub fn switch_to(&mut self, console: u8) {
        self.key(K_ALT, '\0', true);
        self.key(K_F1 + console, '\0', true);
        self.key(K_ALT, '\0', false);
    }

    pub fn write_file(&mut self, name: &str, pieces: &[&[u8]]) -> Result<(), Errno> {
        let file = self.sim.open(self.root, name, OpenFlags::WRITE)?;
        let result = pieces
            .iter()
            .try_for_each(|piece| self.sim.write(self.root, file, piece).map(drop));
        self.sim.close(file);
        result
    }

    pub fn screen(&mut self, console: usize) -> String {
        text(self.sim.daemon().display().emulator(console))
    }

    pub fn logged(&mut self) -> String {
        String::from_utf8(std::mem::take(&mut self.sim.world.peer(LOG).from_daemon)).unwrap()
    }

    pub fn status_has(&mut self, line: &str) -> bool {
        self.sim
            .text(self.root, "status")
            .unwrap()
            .lines()
            .any(|found| found == line)
    }
}
