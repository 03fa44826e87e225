//! A screen of a display driver, through DRM dumb buffers.

use std::cell::Cell;
use std::fs::File;
use std::io;
use std::num::NonZeroU32;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use drm::buffer::{Buffer, DrmFourcc};
use drm::control::connector::{self, State};
use drm::control::dumbbuffer::DumbBuffer;
use drm::control::{ClipRect, Device, Mode, crtc, framebuffer};

use crate::Framebuffer;

struct Card(File);

impl AsFd for Card {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for Card {}
impl Device for Card {}

/// A buffer for the driver to show.
struct Scanout {
    pixels: Framebuffer,
    mode: Mode,
    buffer: DumbBuffer,
    id: framebuffer::Handle,
}

/// The first connected screen of a driver, in the mode that it prefers.
pub struct Monitor {
    card: Card,
    connector: connector::Handle,
    crtc: crtc::Handle,
    scanout: Scanout,
    /// The first frame sets the mode. Doing so from a hidden terminal would freeze the shown one.
    has_set_mode: Cell<bool>,
}

fn lacks(what: &str) -> io::Error {
    io::Error::other(format!("the driver has no {what}"))
}

fn preferred_mode(connector: &connector::Info) -> io::Result<Mode> {
    let usable = |mode: &&Mode| mode.size().0 > 0 && mode.size().1 > 0;
    let mode = connector.modes().iter().find(usable);
    mode.copied().ok_or_else(|| lacks("video mode"))
}

impl Card {
    fn create_scanout(&self, mode: Mode) -> io::Result<Scanout> {
        let (width, height) = mode.size();
        let size = (width.into(), height.into());
        let mut buffer = self.create_dumb_buffer(size, DrmFourcc::Xrgb8888, 32)?;
        let pitch = buffer.pitch() as usize;
        let mapping = self.map_dumb_buffer(&mut buffer)?;
        let pixels = Framebuffer::adopt(mapping, (width.into(), height.into()), pitch);
        let pixels = pixels.ok_or_else(|| lacks("buffer that is large enough"))?;
        let id = self.add_framebuffer(&buffer, 24, 32)?;
        Ok(Scanout {
            pixels,
            mode,
            buffer,
            id,
        })
    }
}

impl AsFd for Monitor {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.card.as_fd()
    }
}

impl Monitor {
    pub(super) fn new(file: File) -> io::Result<Self> {
        let card = Card(file);
        let resources = card.resource_handles()?;
        let connectors = resources.connectors().iter();
        let info = connectors
            .filter_map(|&connector| card.get_connector(connector, true).ok())
            .find(|info| info.state() == State::Connected)
            .ok_or_else(|| lacks("connected screen"))?;
        let encoder = info.encoders().first().ok_or_else(|| lacks("encoder"))?;
        let crtcs = resources.filter_crtcs(card.get_encoder(*encoder)?.possible_crtcs());
        let crtc = *crtcs.first().ok_or_else(|| lacks("CRTC"))?;
        let scanout = card.create_scanout(preferred_mode(&info)?)?;
        Ok(Self {
            card,
            connector: info.handle(),
            crtc,
            scanout,
            has_set_mode: Cell::new(false),
        })
    }

    /// The driver's number for the buffer that is shown.
    pub fn buffer_id(&self) -> NonZeroU32 {
        self.scanout.id.into()
    }

    /// Frees the buffer of a monitor whose process has died, which drivers do not do themselves.
    /// `descriptor` is a copy of that monitor's.
    pub fn free_buffer(descriptor: OwnedFd, id: NonZeroU32) -> io::Result<()> {
        Card(descriptor.into()).destroy_framebuffer(id.into())
    }

    /// What is written here reaches the screen at the next [`flush`](Self::flush).
    pub fn pixels(&mut self) -> &mut Framebuffer {
        &mut self.scanout.pixels
    }

    /// Shows the pixels in these columns and rows.
    pub fn flush(&self, columns: Range<usize>, rows: Range<usize>) -> io::Result<()> {
        if !self.has_set_mode.get() {
            self.show()?;
        }
        // A mode's sides fit in sixteen bits.
        let [left, top, right, bottom] =
            [columns.start, rows.start, columns.end, rows.end].map(|edge| edge as u16);
        let damage = [ClipRect::new(left, top, right, bottom)];
        self.card.dirty_framebuffer(self.scanout.id, &damage)
    }

    /// Whether the driver ignores our flushes. It does while another terminal is shown, and after
    /// a hidden one has set its mode.
    pub fn is_displaced(&self) -> bool {
        let crtc = self.card.get_crtc(self.crtc);
        crtc.is_ok_and(|crtc| crtc.framebuffer() != Some(self.scanout.id))
    }

    /// Sets the mode and shows all the pixels. Our terminal should be the one that is shown.
    pub fn show(&self) -> io::Result<()> {
        self.set_mode(&self.scanout)
    }

    fn set_mode(&self, scanout: &Scanout) -> io::Result<()> {
        let (id, mode) = (Some(scanout.id), Some(scanout.mode));
        self.card
            .set_crtc(self.crtc, id, (0, 0), &[self.connector], mode)?;
        self.has_set_mode.set(true);
        Ok(())
    }

    /// Changes to the size that the screen now prefers, and returns whether that is a new one.
    /// The pixels are then blank. Drivers do not announce such a change.
    pub fn follow_mode(&mut self) -> io::Result<bool> {
        let mode = preferred_mode(&self.card.get_connector(self.connector, false)?)?;
        let (width, height) = mode.size();
        if (width.into(), height.into()) == self.scanout.buffer.size() {
            return Ok(false);
        }
        let new = self.card.create_scanout(mode)?;
        self.set_mode(&new)?;
        let Scanout {
            pixels, buffer, id, ..
        } = std::mem::replace(&mut self.scanout, new);
        drop(pixels);
        // If these fail, the driver keeps the buffer for ever.
        let _ = self.card.destroy_framebuffer(id);
        let _ = self.card.destroy_dumb_buffer(buffer);
        Ok(true)
    }
}
