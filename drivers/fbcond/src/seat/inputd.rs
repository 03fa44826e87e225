//! A virtual terminal of Redox's, beside Orbital's and the boot log's.

use std::io;
use std::num::NonZeroU32;
use std::os::fd::AsFd;
use std::time::Duration;

use tty_hardware::{Framebuffer, Monitor, Switches, VirtualTerminal};
use tty_runtime::store::Store;
use tty_runtime::{Context, Instant, Link, io_error};

use super::{Events, Notice, Seat};
use crate::renderer::{Area, Surface};
use crate::saved::{MONITOR, MONITOR_BUFFER, VIRTUAL_TERMINAL};

/// While frames are drawn, the driver is asked this often whether the screen's size has changed.
const MODE_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Inputd {
    /// Whether to take the screen at the start. A restart does not take it again.
    activates: bool,
    terminal: Option<VirtualTerminal>,
    events: Option<Events>,
    switches: Option<(Switches, Link)>,
    monitor: Option<Monitor>,
    /// What is drawn on while no driver has the screen.
    boot: Option<Framebuffer>,
    /// The driver's scheme and the terminal's number, as inputd last gave them.
    name: Option<(String, usize)>,
    next_mode_check: Instant,
}

/// Lets the next daemon free the monitor's buffer.
fn note_buffer(store: &mut Store, monitor: &Monitor) {
    let buffer = store.counter(MONITOR_BUFFER);
    // A number must never be taken for another driver's.
    buffer.set(0);
    store.keep_fd(MONITOR, monitor.as_fd());
    buffer.set(monitor.buffer_id().get().into());
}

impl Inputd {
    pub(crate) fn new(boot: Option<Framebuffer>, activates: bool) -> Self {
        Self {
            activates,
            terminal: None,
            events: None,
            switches: None,
            monitor: None,
            boot,
            name: None,
            next_mode_check: Instant::default(),
        }
    }

    fn pixels(&mut self) -> Option<&mut Framebuffer> {
        let driven = self.monitor.as_mut().map(Monitor::pixels);
        driven.or(self.boot.as_mut())
    }

    fn announce_screen(&mut self, notices: &mut Vec<Notice>) {
        if let Some(pixels) = self.pixels() {
            notices.push(Notice::Screen(pixels.width(), pixels.height()));
        }
    }

    /// Moves to whichever driver has the screen now.
    fn open_display(&mut self, cx: &mut Context, notices: &mut Vec<Notice>) {
        let Some(terminal) = &self.terminal else {
            return;
        };
        self.monitor = None;
        if let Some((_, link)) = self.switches.take() {
            cx.system.disconnect(link);
        }
        self.name = terminal.name().ok();
        // inputd tells the terminal's number only once there is a display.
        if self.name.is_some() && std::mem::take(&mut self.activates) {
            cx.store.put(VIRTUAL_TERMINAL, &true);
            if let Err(error) = terminal.activate() {
                log::warn!("cannot switch to the consoles: {error}");
            }
        }
        match terminal.display() {
            Ok((monitor, switches)) => {
                note_buffer(cx.store, &monitor);
                self.monitor = Some(monitor);
                // A driver may have put the hardware in another mode.
                self.boot = None;
                self.switches = switches.and_then(|switches| {
                    let link = cx.system.adopt(switches.readiness().ok()?).ok()?;
                    Some((switches, link))
                });
            }
            Err(error) if self.name.is_some() => log::error!("cannot use the display: {error}"),
            Err(_) => log::info!("no driver has the screen"),
        }
        self.announce_screen(notices);
        if self.switches.is_none() {
            notices.push(Notice::Visible(true));
        }
        self.take_switches(notices);
    }

    fn take_switches(&mut self, notices: &mut Vec<Notice>) {
        if let Some((switches, _)) = &mut self.switches {
            notices.extend(switches.take().into_iter().map(Notice::Visible));
        }
    }

    /// Shows a frame, even if a hidden terminal has displaced our buffer by setting its mode.
    fn flush(&mut self, damage: Area, notices: &mut Vec<Notice>) -> io::Result<()> {
        let Some(monitor) = &self.monitor else {
            return Ok(());
        };
        monitor.flush(damage.columns, damage.rows)?;
        if let Some((switches, _)) = &mut self.switches
            && monitor.is_displaced()
        {
            // The cause may also be a switch that we have yet to hear of.
            let news = switches.take();
            notices.extend(news.iter().copied().map(Notice::Visible));
            if news.last() != Some(&false) {
                monitor.show()?;
            }
        }
        Ok(())
    }

    fn follow_mode(&mut self, store: &mut Store, notices: &mut Vec<Notice>) {
        // A screen that has been unplugged has no mode, and keeps its buffer for when it is back.
        if let Some(monitor) = &mut self.monitor
            && let Ok(true) = monitor.follow_mode()
        {
            note_buffer(store, monitor);
            self.announce_screen(notices);
        }
    }
}

impl Surface for Inputd {
    #[inline]
    fn write(&mut self, x: usize, y: usize, pixels: &[u32]) {
        if let Some(screen) = self.pixels() {
            screen.write(x, y, pixels);
        }
    }
}

impl Seat for Inputd {
    fn start(&mut self, cx: &mut Context, notices: &mut Vec<Notice>) -> io::Result<()> {
        let terminal = match cx.store.take_fd(VIRTUAL_TERMINAL) {
            Some(kept) => VirtualTerminal::from(kept),
            None => {
                let terminal = VirtualTerminal::open()?;
                cx.store.keep_fd(VIRTUAL_TERMINAL, terminal.as_fd());
                terminal
            }
        };
        self.activates &= cx.store.get::<bool>(VIRTUAL_TERMINAL).is_none();
        let link = cx.system.adopt(terminal.events()?).map_err(io_error)?;
        self.events = Some(Events::new(cx, link, notices)?);
        self.terminal = Some(terminal);
        let last_monitor = cx.store.take_fd(MONITOR);
        let last_buffer = NonZeroU32::new(cx.store.counter(MONITOR_BUFFER).get() as u32);
        self.open_display(cx, notices);
        if let Some((descriptor, id)) = last_monitor.zip(last_buffer) {
            // This fails if the driver has gone, and then so has the buffer.
            let _ = Monitor::free_buffer(descriptor, id);
        }
        Ok(())
    }

    fn owns(&self, link: Link) -> bool {
        self.events.as_ref().map(Events::link) == Some(link)
            || self.switches.as_ref().is_some_and(|pair| pair.1 == link)
    }

    fn poll(&mut self, cx: &mut Context, link: Option<Link>, notices: &mut Vec<Notice>) -> bool {
        let Some(reader) = &mut self.events else {
            return false;
        };
        let events = reader.link();
        // Before any switch, for these were typed while the terminal was shown.
        let has_more = match reader.read(cx, notices) {
            Ok(has_more) => has_more,
            Err(VirtualTerminal::HANDOFF) => {
                self.open_display(cx, notices);
                true
            }
            Err(errno) => {
                log::error!("lost inputd: {errno}");
                cx.system.disconnect(events);
                self.events = None;
                false
            }
        };
        if link.is_some_and(|link| link != events) {
            self.take_switches(notices);
            if matches!(notices.last(), Some(Notice::Visible(true))) {
                self.follow_mode(cx.store, notices);
            }
        }
        has_more
    }

    fn present(&mut self, cx: &mut Context, damage: Area, notices: &mut Vec<Notice>) {
        if let Err(error) = self.flush(damage, notices) {
            log::error!("lost the display: {error}");
            self.monitor = None;
        } else if cx.now() >= self.next_mode_check {
            self.next_mode_check = cx.now() + MODE_INTERVAL;
            self.follow_mode(cx.store, notices);
        }
    }

    fn status(&self) -> String {
        let display = match (&self.monitor, &self.name) {
            (Some(_), Some((scheme, _))) => scheme,
            (Some(_), None) => "inputd",
            (None, _) if self.boot.is_some() => "boot",
            (None, _) => "none",
        };
        let number = self
            .name
            .as_ref()
            .map(|(_, number)| format!("vt {number}\n"));
        format!("display {display}\n{}", number.unwrap_or_default())
    }
}
