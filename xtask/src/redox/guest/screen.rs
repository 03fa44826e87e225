//! A picture of the guest's display.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

/// The pixels that were on the display at one moment.
#[derive(PartialEq)]
pub struct Screen {
    /// Pixels in a row.
    pub width: u32,
    /// Rows.
    pub height: u32,
    /// Red, green and blue of each pixel, row by row.
    pub pixels: Vec<[u8; 3]>,
}

impl Screen {
    /// Parses the binary PPM that QEMU writes.
    pub(super) fn from_ppm(ppm: &[u8]) -> Result<Self> {
        let parts: Vec<_> = ppm.splitn(4, |&byte| byte == b'\n').collect();
        let [b"P6", size, b"255", data] = parts[..] else {
            bail!("the screen dump is not a PPM file");
        };
        let (width, height) = str::from_utf8(size)?.split_once(' ').context("no size")?;
        let (width, height): (u32, u32) = (width.parse()?, height.parse()?);
        let pixels = data.as_chunks().0.to_vec();
        ensure!(
            pixels.len() == width as usize * height as usize,
            "the screen dump is cut short"
        );
        Ok(Self {
            width,
            height,
            pixels,
        })
    }

    /// How many pixels have a colour that `matches` accepts.
    pub fn count(&self, matches: impl Fn([u8; 3]) -> bool) -> usize {
        self.pixels.iter().filter(|&&pixel| matches(pixel)).count()
    }

    pub(super) fn save_png(&self, path: &Path) -> Result<()> {
        let file = BufWriter::new(File::create(path)?);
        let mut encoder = png::Encoder::new(file, self.width, self.height);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        Ok(writer.finish()?)
    }
}
