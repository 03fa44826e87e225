//! A running Redox machine, driven through its serial lines, keyboard and display.

mod keys;
mod line;
mod processor;
mod qemu;
mod qmp;
mod screen;
mod vnc;

use std::fs::{self, File};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::image::Image;
pub use line::Line;
pub use processor::{AddressSpace, Sample, Signature};
use qemu::{Frontend, Qemu};
pub use qemu::{Machine, Port};
pub use screen::Screen;

/// The limit of every wait: far more than a loaded machine needs.
pub(super) const TIMEOUT: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// A typist's pace. The emulated keyboard buffers 16 bytes and drops the rest.
const KEY_INTERVAL: Duration = Duration::from_millis(40);

/// Asks `poll` again and again until it gives a value.
pub fn wait_until<T>(what: &str, mut poll: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Some(value) = poll()? {
            return Ok(value);
        }
        ensure!(Instant::now() < deadline, "timed out waiting for {what}");
        thread::sleep(POLL_INTERVAL);
    }
}

/// Boots with COM1 on the user's terminal, and returns when QEMU exits.
pub(super) fn interact(image: &Image, machine: &Machine, display: Option<&str>) -> Result<()> {
    let (mut qemu, _) = Qemu::start(image, machine, Frontend::Terminal(display))?;
    qemu.await_boot_menu()?;
    qemu.qmp.press(&["ret"])?;
    qemu.wait()
}

/// A booted machine. Dropping it ends QEMU and deletes the disk.
pub struct Guest {
    /// The kernel's debug line, which also carries the log and, by default, a shell.
    pub com1: Line,
    others: Vec<(Port, Line)>,
    qemu: Qemu,
    viewer: Option<UnixStream>,
    logs: PathBuf,
}

impl Guest {
    /// Starts the machine and takes it past the bootloader. Transcripts and screenshots go to the
    /// directory `logs`, and `timeout` limits each wait on a serial line.
    pub fn boot(image: &Image, machine: &Machine, logs: &Path, timeout: Duration) -> Result<Self> {
        fs::create_dir_all(logs)?;
        let (mut qemu, streams) = Qemu::start(image, machine, Frontend::Headless)?;
        let mut others = Vec::new();
        for (port, stream) in streams {
            let path = logs.join(port.name()).with_extension("log");
            let log = File::options().create(true).append(true).open(path)?;
            others.push((port, Line::new(stream, log, timeout)?));
        }
        let (_, com1) = others.remove(0);
        qemu.await_boot_menu()?;
        qemu.qmp.press(&["ret"])?;
        Ok(Self {
            com1,
            others,
            qemu,
            viewer: None,
            logs: logs.into(),
        })
    }

    /// The far end of a serial port.
    pub fn line(&mut self, port: Port) -> Result<&mut Line> {
        if port == Port::Com1 {
            return Ok(&mut self.com1);
        }
        let found = self.others.iter_mut().find(|(other, _)| *other == port);
        let (_, line) = found.with_context(|| format!("the machine has no {port:?}"))?;
        Ok(line)
    }

    /// Presses the reset button and takes the machine past the bootloader. The disk is kept.
    pub fn reset(&mut self) -> Result<()> {
        self.qmp("system_reset", json!({}))?;
        self.qemu.await_boot_menu()?;
        self.com1.discard();
        for (_, line) in &mut self.others {
            line.discard();
        }
        self.press("ret")
    }

    /// Presses keys together, by QEMU's names: `ret`, `ctrl-c`, `alt-f2`.
    pub fn press(&mut self, chord: &str) -> Result<()> {
        self.qemu.qmp.press(&chord.split('-').collect::<Vec<_>>())?;
        thread::sleep(KEY_INTERVAL);
        Ok(())
    }

    /// Presses or releases one key, and leaves it so.
    pub fn set_key(&mut self, key: &str, down: bool) -> Result<()> {
        let key = json!({ "down": down, "key": { "type": "qcode", "data": key } });
        let events = json!({ "events": [{ "type": "key", "data": key }] });
        self.qmp("input-send-event", events).map(drop)
    }

    /// Gives a virtio GPU's screen another size, as resizing its window would.
    pub fn resize_screen(&mut self, width: u16, height: u16) -> Result<()> {
        self.viewer = Some(vnc::request_size(&self.qemu.path("vnc"), width, height)?);
        Ok(())
    }

    /// Types ASCII text on a US keyboard.
    pub fn type_text(&mut self, text: &str) -> Result<()> {
        for character in text.chars() {
            let chord =
                keys::chord(character).with_context(|| format!("no key for {character:?}"))?;
            self.press(&chord)?;
        }
        Ok(())
    }

    /// What the display shows now.
    pub fn screen(&mut self) -> Result<Screen> {
        self.qmp("screendump", json!({ "filename": "screen" }))?;
        Screen::from_ppm(&fs::read(self.qemu.path("screen"))?)
    }

    /// Saves what the display shows as `NAME.png` beside the transcripts.
    pub fn screenshot(&mut self, name: &str) -> Result<Screen> {
        let screen = self.screen()?;
        screen.save_png(&self.logs.join(format!("{name}.png")))?;
        Ok(screen)
    }

    /// Waits until `ready` accepts the display, and saves it as `NAME.png` even if it never does.
    pub fn await_screen(&mut self, name: &str, ready: impl Fn(&Screen) -> bool) -> Result<Screen> {
        let what = format!("the screen `{name}`");
        let outcome = wait_until(&what, || Ok(Some(self.screen()?).filter(&ready)));
        self.screenshot(name)?;
        outcome
    }

    /// Runs any QMP command, such as `chardev-send-break` with the id `com3`.
    pub fn qmp(&mut self, command: &str, arguments: Value) -> Result<Value> {
        self.qemu.qmp.execute(command, arguments)
    }
}
