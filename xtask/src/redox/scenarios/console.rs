//! fbcond with few of the other daemons.

use anyhow::{Result, ensure};

use super::{Harness, Scenario};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("console/files", files),
    Scenario::new("console/shell", shell),
];

/// The default foreground.
fn is_text(pixel: [u8; 3]) -> bool {
    pixel == [0xcc; 3]
}

/// With no ttyd, so that a failure lies in fbcond.
fn files(harness: &Harness) -> Result<()> {
    let mut image = Image::with(harness.parts, &["fbcond"])?;
    // A PSF 1 font of 8×32 solid blocks.
    image.file(
        "/etc/solid.psf",
        [&[0x36, 0x04, 0, 32][..], &[0xff; 256 * 32]].concat(),
    );
    let mut guest = harness.boot(&image)?;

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
    // The two messages, the refusal between them, and the cursor.
    let refusal = "fbcond: font refused: not a PSF, gzipped PSF, TrueType or OpenType font";
    let cells = 20 + refusal.replace(' ', "").len() + 10 + 1;
    guest.await_screen("solid", |screen| screen.count(is_text) == cells * 8 * 32)?;
    Ok(())
}

/// A shell on `ttyc1`, from the keyboard to the pixels, while `console` is hidden. With no
/// inputd, keys come straight from ps2d and pixels go to the boot framebuffer.
fn shell(harness: &Harness) -> Result<()> {
    let mut image = Image::with(
        harness.parts,
        &["fbcond", "dmesg", "logd", "ps2d", "ptyd", "ttyd"],
    )?;
    for service in ["inputd", "vesad", "fbbootlogd"] {
        image.disable(service);
    }
    image.startup("nowait on-tty /scheme/tty/ttyc1 dash -i\nnowait getty /scheme/debug -J");
    let mut guest = harness.boot(&image)?;

    guest.press("alt-f2")?;
    guest.type_text(r"seq 5000; printf '\033[48;2;1;2;200m%40s\033[m\n'")?;
    guest.press("ret")?;
    guest.await_screen("flood", |screen| {
        screen.count(|pixel| pixel == [1, 2, 200]) >= 40 * 6 * 12
    })?;
    guest
        .com1
        .check("grep 'shown t' /scheme/fbcon/status", "shown ttyc1\n")?;
    guest
        .com1
        .check("grep display /scheme/fbcon/status", "display boot\n")?;

    guest.com1.run("echo unseen >/scheme/tty/console")?;
    guest
        .com1
        .run("until dmesg --tag console | grep unseen; do :; done")?;
    Ok(())
}
