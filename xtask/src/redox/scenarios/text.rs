//! Fonts, layouts and the settings file. The fonts and XKB's data are the host's, from Debian.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use super::keyboard::await_text;
use super::{Harness, Scenario};
use crate::redox::guest::Guest;
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("console/scripts", scripts),
    Scenario::new("keyboard/xkb", xkb),
];

const STATUS: &str = "/scheme/fbcon/status";
const DEJAVU: &str = "/usr/share/fonts/truetype/dejavu/DejaVuSansMono.ttf";
const EMOJI: &str = "/usr/share/fonts/truetype/noto/NotoColorEmoji.ttf";
const TERMINUS: &str = "/usr/share/consolefonts/Uni2-Terminus20x10.psf.gz";
const XKB: &str = "/usr/share/X11/xkb";
const COMPOSE: &str = "/usr/share/X11/locale/en_US.UTF-8/Compose";

/// Boots with a shell on `console` and the host's `files`, unless some are missing.
fn boot(harness: &Harness, files: &[&str], settings: &str) -> Result<Option<Guest>> {
    let mut image = Image::with(
        harness.parts,
        &["logd", "ptyd", "ttyd", "seriald", "fbcond", "ps2d"],
    )?;
    for file in files.iter().map(Path::new) {
        if !file.exists() {
            println!("       SKIPPED: {} is not installed", file.display());
            return Ok(None);
        }
        copy_all(&mut image, file)?;
    }
    image
        .file("/etc/fbcond.conf", settings)
        .file("/page", page());
    let shells =
        ["tty00", "console"].map(|name| format!("nowait on-tty /scheme/tty/{name} dash -i"));
    image.startup(&shells.join("\n"));
    let mut guest = harness.boot(&image)?;
    await_text(&mut guest, "/scheme/ps2/status", "keyboard present")?;
    Ok(Some(guest))
}

fn copy_all(image: &mut Image, path: &Path) -> Result<()> {
    if !path.is_dir() {
        image.file(&path.to_string_lossy(), fs::read(path)?);
        return Ok(());
    }
    fs::read_dir(path)?.try_for_each(|entry| copy_all(image, &entry?.path()))
}

/// Ends with a block of a colour that nothing else has. docs/console.png is the top of its
/// screenshot in the outline font.
fn page() -> String {
    let powerline =
        "\x1b[30;44m root \x1b[34;42m\u{e0b0}\x1b[30m \u{e0a0} main \x1b[0;32m\u{e0b0}\x1b[m";
    let styles =
        "\x1b[1mmwMW@#\x1b[22;3m italic\x1b[23m \x1b[4:3mcurly\x1b[24m \x1b[4:2mdouble\x1b[m";
    let text = include_str!("scripts.txt")
        .replace("POWERLINE", powerline)
        .replace("STYLES", styles);
    format!(
        "\x1b[H\x1b[2J\x1b[?25l\x1b#3 Ten scripts\n\x1b#4 Ten scripts\n{text}\x1b[48;2;1;2;3m  \x1b[m"
    )
}

fn scripts(harness: &Harness) -> Result<()> {
    let Some(guest) = &mut boot(harness, &[DEJAVU, EMOJI, TERMINUS], "")? else {
        return Ok(());
    };
    let is_orange =
        |[red, green, blue]: [u8; 3]| red > 220 && (60..160).contains(&green) && blue < 60;
    for (name, command, cell, (width, height)) in [
        ("bitmap", "true".into(), "8x16", (8, 16)),
        (
            "large",
            "fbcond --apply --font-size 32".into(),
            "16x32",
            (16, 32),
        ),
        (
            "terminus",
            format!("cat {TERMINUS} >/scheme/fbcon/font"),
            "10x20",
            (10, 20),
        ),
        (
            "outline",
            format!("fbcond --apply --font {DEJAVU} --font {EMOJI} --font-size 28"),
            "14x28",
            (14, 28),
        ),
    ] {
        guest
            .com1
            .run(&format!("{command} && cat /page >/scheme/tty/console"))?;
        await_text(guest, STATUS, &format!("font {cell}"))?;
        let screen = guest.await_screen(name, |screen| {
            screen.count(|pixel| pixel == [1, 2, 3]) == 2 * width * height
        })?;
        let has_color = screen.count(is_orange) > 50;
        ensure!(
            has_color == (name == "outline"),
            "the emoji's colour is wrong in {name}"
        );
    }
    guest.press("ctrl-alt-equal")?;
    await_text(guest, STATUS, "font 16x30")?;
    guest.press("ctrl-alt-0")?;
    await_text(guest, STATUS, "font 14x28")?;

    let (status, message) = guest
        .com1
        .status("fbcond --apply --font /page --keymap de")?;
    ensure!(
        status == 1 && message.contains("cannot use /page: not a PSF"),
        "{message}"
    );
    await_text(guest, STATUS, "font 14x28")?;
    guest.com1.check("cat /scheme/ps2/keymap", "us\n")
}

fn xkb(harness: &Harness) -> Result<()> {
    let settings = format!(
        "font {TERMINUS}\nxkb-layout us,ru\nxkb-options grp:alt_shift_toggle,compose:menu\nrepeat 1000,10\n"
    );
    let Some(guest) = &mut boot(harness, &[XKB, COMPOSE, TERMINUS], &settings)? else {
        return Ok(());
    };
    await_text(guest, STATUS, "font 10x20")?;
    await_text(guest, "/scheme/ps2/repeat", "1000,10.0")?;
    guest.type_text("echo up >/tmp/typed; cat >>/tmp/typed\n")?;
    await_text(guest, "/tmp/typed", "up")?;
    let expect = |guest: &mut Guest, keys: &str, text: &str| {
        keys.split(' ').try_for_each(|key| guest.press(key))?;
        await_text(guest, "/tmp/typed", text)
    };
    expect(guest, "l alt-shift l f alt-shift compose o c ret", "lда©")?;

    let (status, message) = guest.com1.status("fbcond --apply --xkb-layout xx")?;
    ensure!(
        status == 1 && message.contains("no such layout"),
        "{message}"
    );
    guest.com1.run("fbcond --apply --xkb-layout jp")?;
    expect(guest, "shift-ro shift-yen ret", "_|")?;
    guest.com1.run("fbcond --apply --xkb-layout br")?;
    expect(guest, "ro kp_comma apostrophe a ret", "/.ã")?;
    guest.com1.run("echo bepo >/scheme/ps2/keymap")?;
    expect(guest, "q w e r ret", "bépo")
}
