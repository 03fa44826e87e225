//! What the drivers need of a PC: ports, interrupts, PS/2 bytes and the boot framebuffer.
//!
//! On Redox the kernel provides them. On Linux `ttysuite pc` does, with QEMU's devices.

mod framebuffer;
mod interrupt;

#[cfg(target_os = "linux")]
pub mod hosted;
#[cfg(target_os = "linux")]
use hosted as platform;
#[cfg(target_os = "redox")]
mod redox;
#[cfg(target_os = "redox")]
use redox as platform;

pub use framebuffer::Framebuffer;
pub use interrupt::{Interrupt, Irq};
pub use platform::{IoPorts, KERNEL_CONSOLE};

/// The I/O ports of a PC, or a model of them. A port with no device reads as 0xFF.
pub trait Ports {
    /// Reads a port.
    fn read(&mut self, port: u16) -> u8;

    /// Writes a port.
    fn write(&mut self, port: u16, value: u8);

    /// Reads one port again and again.
    fn read_many(&mut self, port: u16, values: &mut [u8]) {
        values.fill_with(|| self.read(port));
    }

    /// Writes one port again and again.
    fn write_many(&mut self, port: u16, values: &[u8]) {
        for &value in values {
            self.write(port, value);
        }
    }
}

/// One of the i8042's two sockets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Serio {
    /// The keyboard's.
    Keyboard = 0,
    /// The mouse's.
    Mouse = 1,
}

impl Serio {
    /// The file that gives the socket's bytes, which the kernel fetches on each interrupt.
    pub fn path(self) -> String {
        format!("{}/serio/{}", platform::KERNEL, self as u8)
    }
}
