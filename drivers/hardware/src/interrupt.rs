//! Interrupts, as links of the runtime.

use serde::{Deserialize, Serialize};
use tty_runtime::{Context, Errno, Link, OpenFlags};

use crate::platform::{KERNEL, KERNEL_IRQS};

/// The number of an ISA interrupt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Irq(pub u8);

impl Irq {
    /// The file that counts this interrupt.
    pub fn path(self) -> String {
        format!("{KERNEL}/irq/{}", self.0)
    }
}

/// An interrupt that makes a link ready.
#[derive(Debug)]
pub struct Interrupt(Link);

impl Interrupt {
    /// Asks for `irq`. One that the kernel keeps to itself is EBUSY.
    pub fn open(cx: &mut Context, irq: Irq) -> Result<Self, Errno> {
        if KERNEL_IRQS.contains(&irq.0) {
            return Err(Errno::EBUSY);
        }
        let interrupt = Self(cx.system.connect(&irq.path(), OpenFlags::READ_WRITE)?);
        // A driver that was killed may have left it masked.
        interrupt.acknowledge(cx);
        Ok(interrupt)
    }

    /// The link that `Daemon::link_ready` names.
    pub fn link(&self) -> Link {
        self.0
    }

    /// Unmasks the interrupt, and returns whether it had come. An edge is lost while it is
    /// masked, so call this first, and then serve the device until it asks for nothing more.
    pub fn acknowledge(&self, cx: &mut Context) -> bool {
        let mut count = [0; size_of::<usize>()];
        let came = cx.system.read(self.0, &mut count) == Ok(count.len());
        if came {
            // This is refused if the count has moved on, and then another event is on its way.
            let _ = cx.system.write(self.0, &count);
        }
        came
    }

    /// Gives the interrupt up.
    pub fn close(self, cx: &mut Context) {
        cx.system.disconnect(self.0);
    }
}
