//! A surface in ordinary memory.

use crate::renderer::Surface;
use crate::seat::Seat;

/// A picture of the screen.
#[derive(Clone, PartialEq, Eq)]
pub struct Image {
    width: usize,
    pixels: Vec<u32>,
}

impl Image {
    /// A black picture.
    pub fn new(width: usize, height: usize) -> Self {
        Self {
            width,
            pixels: vec![0; width * height],
        }
    }

    /// The `0x00RRGGBB` pixels, row by row.
    pub fn pixels(&self) -> &[u32] {
        &self.pixels
    }
}

impl Surface for Image {
    fn write(&mut self, x: usize, y: usize, pixels: &[u32]) {
        self.pixels[y * self.width..][..self.width][x..x + pixels.len()].copy_from_slice(pixels);
    }
}

impl Seat for Image {}
