//! fbcond on the boot framebuffer.

use anyhow::{Result, ensure};

use super::{Lab, Scenario};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[Scenario::new("console/files", files)];

/// The default foreground.
fn is_text(pixel: [u8; 3]) -> bool {
    pixel == [0xcc; 3]
}

/// With no ttyd, so that a failure lies in fbcond.
fn files(lab: &Lab) -> Result<()> {
    let mut image = Image::with(lab.parts, &["fbcond"])?;
    // A PSF 1 font of 8×32 solid blocks.
    image.file(
        "/etc/solid.psf",
        [&[0x36, 0x04, 0, 32][..], &[0xff; 256 * 32]].concat(),
    );
    let mut guest = lab.boot(&image)?;

    guest
        .com1
        .run("echo ████████████████████ >/scheme/fbcon/log")?;
    guest.await_screen("message", |screen| screen.count(is_text) >= 20 * 6 * 12)?;

    let (status, _) = guest.com1.status("echo nonsense >/scheme/fbcon/font")?;
    ensure!(status != 0, "a bad font was accepted");
    guest.com1.run("cat /etc/solid.psf >/scheme/fbcon/font")?;
    guest
        .com1
        .check("grep 'font ' /scheme/fbcon/status", "font 8x32\n")?;
    guest.com1.run("echo .......... >/scheme/fbcon/log")?;
    // The two messages, and the cursor.
    guest.await_screen("solid", |screen| {
        screen.count(is_text) == (20 + 10 + 1) * 8 * 32
    })?;
    Ok(())
}
