//! The hardware as Redox's kernel offers it.
#![allow(unsafe_code)]

mod monitor;
mod pci;
mod terminal;

use std::fs::File;
use std::io::{self, Write};
use std::marker::PhantomData;

use syscall::io::{Io, Pio};
use syscall::{CallFlags, ProcSchemeVerb};

use crate::Ports;
#[cfg(target_arch = "x86_64")]
use crate::Progress;
pub use monitor::Monitor;
pub use pci::serial_cards;
pub use terminal::{Switches, VirtualTerminal};

pub(crate) const KERNEL: &str = "/scheme";
/// The timer, the i8042, the cascade, COM2 and COM1.
pub(crate) const KERNEL_IRQS: &[u8] = &[0, 1, 2, 3, 4, 12];

/// The file by which the kernel shares COM1, where it drives that port itself. What is written
/// to this one stays out of the kernel's log.
pub const KERNEL_CONSOLE: Option<&str> = Some("/scheme/debug/no-preserve");

unsafe extern "C" {
    /// relibc's handle on the calling thread.
    safe fn redox_cur_thrfd_v0() -> usize;
}

/// The machine's ports. The right to them belongs to one thread.
#[derive(Debug)]
pub struct IoPorts(PhantomData<*const ()>);

impl IoPorts {
    /// Asks for the right to use ports, which root has.
    pub fn open() -> io::Result<Self> {
        let thread = libredox::Fd::new(libredox::call::dup(redox_cur_thrfd_v0(), b"open_via_dup")?);
        thread.call_wo(&[], CallFlags::empty(), &[ProcSchemeVerb::Iopl as u64])?;
        Ok(Self(PhantomData))
    }
}

impl Ports for IoPorts {
    fn read(&mut self, port: u16) -> u8 {
        Pio::<u8>::new(port).read()
    }

    fn write(&mut self, port: u16, value: u8) {
        Pio::<u8>::new(port).write(value);
    }

    /// One instruction reads the port and stores the value, so no kill can come in between.
    #[cfg(target_arch = "x86_64")]
    fn read_many(&mut self, port: u16, values: &mut [u8]) {
        // SAFETY: this thread may use ports. The direction flag is clear on entry, so the
        // instruction writes exactly the bytes of `values`.
        unsafe {
            std::arch::asm!(
                "rep insb",
                in("dx") port,
                inout("rdi") values.as_mut_ptr() => _,
                inout("rcx") values.len() => _,
                options(nostack, preserves_flags),
            );
        }
    }

    /// The same steps as `Progress::advance`, with no instruction between them.
    #[cfg(target_arch = "x86_64")]
    fn write_many(&mut self, port: u16, values: &[u8], progress: &Progress, start: u64) {
        let word = progress.0.as_atomic().as_ptr();
        for (end, &value) in (start + 1..).zip(values) {
            let [during, after] = Progress::words(end);
            // SAFETY: this thread may use ports. `word` points to a live, aligned atomic, and on
            // x86 a plain store to it is an atomic one.
            unsafe {
                std::arch::asm!(
                    "mov qword ptr [{word}], {during}",
                    "out dx, al",
                    "mov qword ptr [{word}], {after}",
                    word = in(reg) word,
                    during = in(reg) during,
                    after = in(reg) after,
                    in("dx") port,
                    in("al") value,
                    options(nostack, preserves_flags),
                );
            }
        }
    }

    #[cfg(target_arch = "x86_64")]
    fn call_hypervisor(&mut self, command: u32, argument: u32) -> [u32; 4] {
        const PORT: u32 = 0x5658;
        let (mut a, mut b, mut c, mut d) =
            (crate::VMWARE_MAGIC, u64::from(argument), command, PORT);
        // SAFETY: this thread may use ports. The call changes only the registers named here and
        // RBX, which the compiler reserves and which is put back. It touches no memory.
        unsafe {
            std::arch::asm!(
                "xchg r8, rbx",
                "in eax, dx",
                "xchg r8, rbx",
                inout("eax") a,
                inout("r8") b,
                inout("ecx") c,
                inout("edx") d,
                out("rsi") _,
                out("rdi") _,
                options(nomem, nostack),
            );
        }
        [a, b as u32, c, d]
    }
}

pub(crate) fn video_memory() -> io::Result<File> {
    File::options()
        .read(true)
        .write(true)
        .open("/scheme/memory/physical@wc")
}

pub(crate) fn claim_screen() {
    // If this fails, the kernel's messages are drawn over the console, which still works.
    let switch = File::options()
        .write(true)
        .open("/scheme/debug/disable-graphical-debug");
    let _ = switch.and_then(|mut switch| switch.write(&[1]));
}
