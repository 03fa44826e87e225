//! The settings file, and giving settings to the running daemon.

use std::process::Command;

use fbcond::internals::Config;
use orbclient::*;
use proptest::prelude::*;
use tty_runtime::Errno;

use crate::fonts::{DEJAVU, EMOJI};
use crate::generate::psf2;
use crate::machine::Machine;
use crate::support::{installed, seeded};

/// What `fbcond --check` prints for a file, or what it says is wrong.
fn check(file: &[u8], options: &[&str]) -> Result<String, String> {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("conf"), file).unwrap();
    std::fs::write(directory.path().join("a #1.psf"), psf2(16, b" \xffa\xff")).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_fbcond"));
    command
        .current_dir(&directory)
        .args(["--check", "--config", "conf"])
        .args(options);
    let output = command.output().unwrap();
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(1) => Err(String::from_utf8(output.stderr).unwrap()),
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_file_reads_the_same_however_it_was_typed_or_saved() {
    let plain = "font \"a #1.psf\"\nkeymap de\nrepeat 500,15\n";
    let utf16 = "\u{feff}"
        .encode_utf16()
        .chain(plain.encode_utf16())
        .flat_map(u16::to_le_bytes);
    for file in [
        plain.as_bytes(),
        &utf16.collect::<Vec<_>>(),
        "\u{feff}font='a #1.psf' # mine\r\n\r\n KEYMAP = fr\r\nkeymap\tde # German\r\nrepeat 500,15".as_bytes(),
        b"# f\xfcr alle\rfont \"a #1.psf\"\rkeymap de\rrepeat=500,15\r",
    ] {
        assert_eq!(check(file, &[]).unwrap(), "font a #1.psf\nkeymap de\nrepeat 500,15\n");
    }
}

/// Users have files like this one, so it is never changed. A new setting gets a new sample.
const VERSION_1: &str = include_str!("../fbcond-1.conf");

#[test]
fn a_file_of_version_1_still_loads() {
    let compose = "/usr/share/X11/locale/en_US.UTF-8/Compose";
    if [DEJAVU, "/usr/share/X11/xkb", compose]
        .map(installed)
        .contains(&None)
    {
        return;
    }
    let expected = format!(
        "font default\nfont {DEJAVU}\nfont a #1.psf\nfont-size 24\n\
         xkb-directory /usr/share/X11/xkb\nxkb-model pc104\nxkb-layout us,ru\n\
         xkb-variant ,phonetic\nxkb-options grp:alt_shift_toggle,compose:menu\n\
         compose {compose}\nrepeat 400,25\n"
    );
    assert_eq!(check(VERSION_1.as_bytes(), &[]), Ok(expected));
    // The one setting that cannot be in the same file.
    for keymap in [
        "us", "uk", "gb", "de", "fr", "azerty", "it", "dvorak", "bepo",
    ] {
        let file = format!("keymap {keymap}\n");
        assert_eq!(check(file.as_bytes(), &[]), Ok(file));
    }
}

#[test]
fn options_go_before_the_file() {
    let file = b"font missing\nxkb-layout ru\nrepeat 500,15\n";
    let found = check(file, &["--keymap", "it", "--font", "default"]);
    assert_eq!(found.unwrap(), "repeat 500,15\nkeymap it\nfont default\n");
}

#[test]
fn each_fault_is_named() {
    let has_xkb = installed("/usr/share/X11/xkb").is_some();
    for (file, words) in [
        ("\nfnot x", "conf:2: \"fnot x\": the settings are font"),
        ("font", "a value is needed"),
        ("font missing", "cannot use missing: No such file"),
        ("font conf", "cannot use conf: not a PSF"),
        ("font-size 7", "from 8 to 128"),
        ("keymap xx", "the keymaps are us, uk"),
        ("keymap de\nxkb-layout de", "together"),
        ("repeat 1,1", "the delay must"),
        ("compose missing", "cannot use missing: No such file"),
        ("compose conf", "cannot use conf: "),
        (
            "xkb-layout de\nxkb-directory none",
            "cannot read none/rules/evdev",
        ),
        ("xkb-layout xx", "no such layout or variant"),
        ("xkb-layout de\nxkb-variant xx", "no such layout or variant"),
        ("xkb-options grp:tooggle", "no option \"grp:tooggle\""),
        ("xkb-model pc1050", "no model \"pc1050\""),
    ] {
        if has_xkb || !file.starts_with("xkb") {
            let message = check(file.as_bytes(), &[]).unwrap_err();
            assert!(message.contains(words), "{file:?}: {message}");
        }
    }
}

fn pack(settings: &[(&str, &str)]) -> Vec<u8> {
    let (mut config, mut faults) = (Config::default(), Vec::new());
    settings
        .iter()
        .for_each(|(name, value)| config.set(name, value).unwrap());
    let packed = config.pack(&mut faults);
    assert_eq!(faults, [""; 0]);
    packed
}

fn typed(machine: &mut Machine, keys: &[u8]) -> String {
    for (&scancode, pressed) in keys.iter().flat_map(|key| [(key, true), (key, false)]) {
        let event = KeyEvent {
            character: '\0',
            scancode,
            pressed,
        }
        .to_event();
        machine.write_file("producer", &[&event]).unwrap();
    }
    machine.hear(0).input
}

#[test]
fn a_setup_takes_effect_whole_or_not_at_all() {
    if [DEJAVU, EMOJI, "/usr/share/X11/xkb"]
        .map(installed)
        .contains(&None)
    {
        return;
    }
    let packed = pack(&[
        ("font", DEJAVU),
        ("font", EMOJI),
        ("font-size", "21"),
        ("xkb-layout", "gr"),
        ("repeat", "500,15"),
    ]);
    let mut machine = Machine::new();
    let mut spoilt = packed.clone();
    *spoilt.last_mut().unwrap() = b'x';
    assert_eq!(machine.write_file("setup", &[&spoilt]), Err(Errno::EINVAL));
    machine
        .write_file("setup", &[&packed[..packed.len() - 1]])
        .unwrap();
    assert!(machine.status_has("font 8x16"));
    assert_eq!(typed(&mut machine, &[K_A]), "a");

    machine
        .write_file("setup", &packed.chunks(65536).collect::<Vec<_>>())
        .unwrap();
    assert!(machine.status_has("font 11x21"));
    assert_eq!(typed(&mut machine, &[K_A]), "α");
    machine.write_file("keyboard", &[b"keymap us"]).unwrap();
    assert_eq!(typed(&mut machine, &[K_A]), "a");
    machine.write_file("keyboard", &[b"keymap xkb"]).unwrap();
    assert_eq!(typed(&mut machine, &[K_A]), "α");
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_damaged_setup_leaves_a_working_console(at in 0..40usize, byte in any::<u8>()) {
        let mut packed = pack(&[("font", "default"), ("font-size", "24"), ("keymap", "de"), ("repeat", "500,15")]);
        packed[at] = byte;
        let mut machine = Machine::new();
        if machine.write_file("setup", &[&packed]).is_err() {
            prop_assert!(machine.status_has("font 8x16"));
        }
        prop_assert_eq!(typed(&mut machine, &[K_A]), "a");
    }
}
