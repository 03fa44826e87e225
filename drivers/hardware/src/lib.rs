//! What the drivers need of a PC: ports, interrupts, PS/2 bytes and displays.
//!
//! On Redox the kernel provides them. On Linux `ttysuite pc` does, with QEMU's devices.

mod framebuffer;
mod interrupt;
mod progress;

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
pub use platform::{IoPorts, KERNEL_CONSOLE, serial_cards};
pub use progress::Progress;
#[cfg(target_os = "redox")]
pub use redox::{Monitor, Switches, VirtualTerminal};

/// Marks a [call to the hypervisor](Ports::call_hypervisor), and its answer about its version.
pub const VMWARE_MAGIC: u32 = 0x564D_5868;

/// Ends a process at once, if it is there.
#[allow(unsafe_code)]
pub fn kill(pid: u32) {
    if let Ok(pid @ 2..) = libc::pid_t::try_from(pid) {
        // SAFETY: the call takes plain integers.
        unsafe { libc::kill(pid, libc::SIGKILL) };
    }
}

/// The I/O ports of a PC, or a model of them. A port with no device reads as 0xFF.
pub trait Ports {
    /// Reads a port.
    fn read(&mut self, port: u16) -> u8;

    /// Writes a port.
    fn write(&mut self, port: u16, value: u8);

    /// Reads one port again and again. Each value is stored as soon as it can be, because `values`
    /// may be memory that outlives the driver.
    fn read_many(&mut self, port: u16, values: &mut [u8]) {
        values.fill_with(|| self.read(port));
    }

    /// Writes one port again and again, and moves `progress` along. The first value has the
    /// position `start`.
    fn write_many(&mut self, port: u16, values: &[u8], progress: &Progress, start: u64) {
        for (end, &value) in (start + 1..).zip(values) {
            progress.advance(end, || self.write(port, value));
        }
    }

    /// Makes a call of VMware's, which QEMU answers too, and returns EAX, EBX, ECX and EDX.
    fn call_hypervisor(&mut self, _command: u32, argument: u32) -> [u32; 4] {
        [u32::MAX, argument, 0, 0]
    }
}

/// A 16550 on a PCI card.
#[derive(Clone, Copy, Debug)]
pub struct SerialCard {
    /// Its first port.
    pub base: u16,
    /// The interrupt that the firmware has given it.
    pub irq: Option<Irq>,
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
