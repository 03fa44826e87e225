//! Mapped pixels: the framebuffer that the boot loader set up, or a display driver's buffer.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;

use crate::platform;

const PAGE: usize = 4096;
/// More pixels a side than any display has. It keeps the arithmetic from overflowing.
const MAX_SIDE: usize = 1 << 14;

/// Pixels of the form `0x00RRGGBB`. They cannot be read, since reading video memory is very slow.
#[derive(Debug)]
pub struct Framebuffer {
    mapping: *mut libc::c_void,
    mapped_bytes: usize,
    pixels: *mut u32,
    width: usize,
    height: usize,
    stride: usize,
}

fn variable(name: &str) -> io::Result<usize> {
    let name = format!("FRAMEBUFFER_{name}");
    let missing = format!("there is no boot framebuffer: {name} is not set");
    let text = std::env::var(&name).map_err(|_| io::Error::new(ErrorKind::NotFound, missing))?;
    usize::from_str_radix(&text, 16)
        .map_err(|_| io::Error::other(format!("{name} is {text:?}, not a hexadecimal number")))
}

impl Framebuffer {
    /// Maps the screen that `FRAMEBUFFER_ADDR`, `_WIDTH`, `_HEIGHT` and `_STRIDE` describe, and
    /// stops the kernel from drawing on it. A machine with no screen gives
    /// [`ErrorKind::NotFound`].
    pub fn open() -> io::Result<Self> {
        let address = variable("ADDR")?;
        if address == 0 {
            let cause = "there is no boot framebuffer: its address is 0";
            return Err(io::Error::new(ErrorKind::NotFound, cause));
        }
        let (width, height, stride) =
            (variable("WIDTH")?, variable("HEIGHT")?, variable("STRIDE")?);
        let fits = (1..=stride).contains(&width) && (1..=MAX_SIDE).contains(&height);
        if !fits || stride > MAX_SIDE || !address.is_multiple_of(size_of::<u32>()) {
            return Err(io::Error::other(format!(
                "cannot use a framebuffer of {width}x{height}, stride {stride}, at {address:#x}"
            )));
        }
        let memory = platform::video_memory()
            .map_err(|error| io::Error::other(format!("cannot open video memory: {error}")))?;
        let framebuffer = Self::map(&memory, address, width, height, stride)?;
        platform::claim_screen();
        Ok(framebuffer)
    }

    fn map(
        memory: &File,
        address: usize,
        width: usize,
        height: usize,
        stride: usize,
    ) -> io::Result<Self> {
        let lead = address % PAGE;
        let mapped_bytes = (lead + stride * height * size_of::<u32>()).next_multiple_of(PAGE);
        let offset = libc::off_t::try_from(address - lead).map_err(io::Error::other)?;
        // SAFETY: the system chooses the address, so the mapping overlaps nothing of ours.
        let mapping = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                mapped_bytes,
                libc::PROT_READ | libc::PROT_WRITE,
                libc::MAP_SHARED,
                memory.as_raw_fd(),
                offset,
            )
        };
        if mapping == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(Self {
            mapping,
            mapped_bytes,
            pixels: mapping.wrapping_byte_add(lead).cast(),
            width,
            height,
            stride,
        })
    }

    /// Takes charge of a driver's buffer. `None` if the rows do not fit in it.
    #[cfg(target_os = "redox")]
    pub(crate) fn adopt(
        mut mapping: drm::control::dumbbuffer::DumbMapping,
        (width, height): (usize, usize),
        pitch: usize,
    ) -> Option<Self> {
        let (start, mapped_bytes) = (mapping.as_mut_ptr(), mapping.len());
        let stride = pitch / size_of::<u32>();
        if width > stride || pitch.checked_mul(height)? > mapped_bytes {
            return None;
        }
        // It borrows its buffer's description, which is only numbers. `drop` below unmaps it.
        std::mem::forget(mapping);
        Some(Self {
            mapping: start.cast(),
            mapped_bytes,
            pixels: start.cast(),
            width,
            height,
            stride,
        })
    }

    /// The pixels in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The rows.
    pub fn height(&self) -> usize {
        self.height
    }

    /// Writes pixels rightwards from a point. Those that fall off the screen are left out.
    #[inline]
    pub fn write(&mut self, x: usize, y: usize, pixels: &[u32]) {
        if x < self.width && y < self.height {
            let count = pixels.len().min(self.width - x);
            // SAFETY: the run lies within row `y`, and all rows lie within the mapping, which is
            // aligned for `u32` and to which no reference exists.
            unsafe {
                let start = self.pixels.add(y * self.stride + x);
                start.copy_from_nonoverlapping(pixels.as_ptr(), count);
            }
        }
    }
}

impl Drop for Framebuffer {
    fn drop(&mut self) {
        // SAFETY: this is the whole of a mapping that we own, and nothing points into it any more.
        unsafe { libc::munmap(self.mapping, self.mapped_bytes) };
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::FileExt;

    use super::*;

    #[test]
    fn writes_follow_the_stride_and_stop_at_the_edges() {
        let memory = tempfile::tempfile().unwrap();
        memory.set_len(2 * PAGE as u64).unwrap();
        let mut screen = Framebuffer::map(&memory, PAGE + 8, 3, 2, 4).unwrap();
        screen.write(1, 0, &[1, 2, 9, 9]);
        screen.write(0, 1, &[3]);
        screen.write(3, 1, &[9]);
        screen.write(0, 2, &[9]);

        let mut bytes = [[0; 4]; 10];
        memory
            .read_exact_at(bytes.as_flattened_mut(), PAGE as u64 + 8)
            .unwrap();
        assert_eq!(
            bytes.map(u32::from_ne_bytes),
            [0, 1, 2, 0, 3, 0, 0, 0, 0, 0]
        );
    }
}
