//! What keys mean.

use orbclient::*;
use tty_runtime::{Errno, OpenFlags};

use crate::machine::Seen::{Press, Release};
use crate::machine::{Machine, taps};

const ISO: u8 = 0x56;
const PAUSE: u8 = 0xC5;

fn shifted(keys: &[u8]) -> Vec<u8> {
    [&[0x2A], &*taps(keys), &[0xAA]].concat()
}

fn alt_gr(keys: &[u8]) -> Vec<u8> {
    [&[0xE0, 0x38], &*taps(keys), &[0xE0, 0xB8]].concat()
}

fn with_keymap(name: &str) -> Machine {
    let mut machine = Machine::new();
    machine.set("keymap", name).unwrap();
    machine
}

#[test]
fn each_layout_has_its_own_characters() {
    let keys = [
        K_2,
        K_3,
        K_MINUS,
        K_Q,
        K_Y,
        K_SEMICOLON,
        K_QUOTE,
        K_BACKSLASH,
        ISO,
        K_Z,
        K_SLASH,
    ];
    for (name, plain, upper) in [
        ("us", "23-qy;'\\<z/", "@#_QY:\"|>Z?"),
        ("uk", "23-qy;'#\\z/", "\"£_QY:@~|Z?"),
        ("de", "23ßqzöä#<y-", "\"§?QZÖÄ'>Y_"),
        ("fr", "é\")aymù*<w!", "23°AYM%µ>W§"),
        ("dvorak", "23['fs-\\<;z", "@#{\"FS_|>:Z"),
    ] {
        let mut machine = with_keymap(name);
        assert_eq!(machine.text(&taps(&keys)), plain, "{name}");
        assert_eq!(machine.text(&shifted(&keys)), upper, "{name}");
    }
}

#[test]
fn every_layout_can_type_all_of_ascii() {
    let mut machine = Machine::new();
    let keys = (K_1..=K_SLASH)
        .chain([ISO])
        .filter(|key| ![K_CTRL, K_LEFT_SHIFT].contains(key));
    let keys: Vec<_> = keys.flat_map(|key| [key, K_SPACE]).collect();
    for name in machine.sim.text(machine.root, "keymaps").unwrap().lines() {
        machine.set("keymap", name).unwrap();
        let typed = machine.text(&[taps(&keys), shifted(&keys), alt_gr(&keys)].concat());
        let missing: String = (' '..='~')
            .filter(|&wanted| !typed.contains(wanted))
            .collect();
        assert_eq!(missing, "", "{name}");
    }
}

#[test]
fn alt_gr_gives_the_third_character_or_is_alt() {
    assert_eq!(
        with_keymap("de").text(&alt_gr(&[K_Q, K_E, K_7, K_MINUS, ISO, K_M])),
        "@€{\\|µ"
    );
    assert_eq!(
        with_keymap("fr").text(&alt_gr(&[K_0, K_3, K_8, K_E])),
        "@#\\€"
    );
    assert_eq!(with_keymap("uk").text(&alt_gr(&[K_4, K_E])), "€é");
    assert_eq!(
        with_keymap("de").keys(&alt_gr(&[])),
        [Press(K_ALT_GR, '\0'), Release(K_ALT_GR)]
    );
    assert_eq!(
        with_keymap("us").keys(&alt_gr(&[])),
        [Press(K_ALT, '\0'), Release(K_ALT)]
    );
}

#[test]
fn a_key_is_released_as_what_it_was_pressed_as() {
    let mut machine = Machine::new();
    machine.keys(&[0xE0, 0x38]);
    machine.set("keymap", "de").unwrap();
    assert_eq!(machine.keys(&[0xE0, 0xB8]), [Release(K_ALT)]);
}

#[test]
fn caps_lock_changes_only_letters_and_does_not_repeat() {
    let mut machine = with_keymap("de");
    machine.keys(&[K_CAPS, K_CAPS, K_CAPS | 0x80]);
    assert_eq!(machine.hardware().keyboard.lights, 4 | 2);
    assert_eq!(machine.text(&taps(&[K_A, K_QUOTE, K_1, K_MINUS])), "AÄ1ß");
    assert_eq!(machine.text(&shifted(&[K_A, K_QUOTE, K_1])), "aä!");
    machine.set("keymap", "fr").unwrap();
    assert_eq!(
        machine.text(&[taps(&[K_2]), shifted(&[K_2])].concat()),
        "É2"
    );
}

#[test]
fn dead_keys_combine_or_stand_alone() {
    let (circumflex, acute) = (K_TICK, K_EQUALS);
    let mut machine = with_keymap("de");
    for (bytes, text) in [
        (taps(&[acute, K_E, K_E]), "ée"),
        ([shifted(&[acute]), shifted(&[K_A])].concat(), "À"),
        (taps(&[circumflex, K_SPACE]), "^"),
        (taps(&[circumflex, circumflex, K_A]), "^a"),
        (taps(&[circumflex, K_X]), "^x"),
        (taps(&[circumflex, acute, K_O]), "^ó"),
        (taps(&[circumflex, K_ENTER]), "^\n"),
        (taps(&[circumflex, K_ESC, K_A]), "a"),
        (
            [taps(&[acute]), vec![K_CTRL], taps(&[K_C]), vec![0x9D]].concat(),
            "c",
        ),
    ] {
        assert_eq!(machine.text(&bytes), text);
    }
    assert!(
        !machine
            .keys(&taps(&[acute, K_BKSP]))
            .contains(&Press(K_BKSP, '\0'))
    );
    assert_eq!(machine.text(&taps(&[K_E])), "e");
    let diaeresis = [shifted(&[K_BRACE_OPEN]), taps(&[K_I])].concat();
    assert_eq!(with_keymap("fr").text(&diaeresis), "ï");
}

#[test]
fn the_keypad_follows_num_lock() {
    let keypad: Vec<_> = (0x47..=0x53).chain([0x37]).collect();
    let mut machine = Machine::new();
    assert_eq!(machine.text(&taps(&keypad)), "789-456+1230.*");
    assert_eq!(machine.text(&shifted(&[0x47])), "");
    machine.keys(&taps(&[K_NUM]));
    assert_eq!(machine.hardware().keyboard.lights, 0);
    assert_eq!(machine.keys(&[0x47]), [Press(K_NUM_7, '\0')]);
    assert_eq!(with_keymap("de").text(&[0x53]), ",");
}

#[test]
fn long_sequences_are_one_key_each() {
    let mut machine = Machine::new();
    for (bytes, key) in [
        (&[0xE1, 0x1D, 0x45, 0xE1, 0x9D, 0xC5][..], PAUSE),
        (&[0xE0, 0x46, 0xE0, 0xC6], PAUSE),
        (&[0xE0, 0x2A, 0xE0, 0x37, 0xE0, 0xB7, 0xE0, 0xAA], K_PRTSC),
        (&[0x54, 0xD4], K_PRTSC),
        (&[0xE0, 0x2A, 0xE0, 0x48, 0xE0, 0xC8, 0xE0, 0xAA], K_UP),
        (&[0xE0, 0x53, 0xE0, 0xD3], K_DEL),
        (&[0xE0, 0x5B, 0xE0, 0xDB], K_SUPER),
        (&[0xE0, 0x30, 0xE0, 0xB0], K_VOLUME_UP),
    ] {
        assert_eq!(machine.keys(bytes), [Press(key, '\0'), Release(key)]);
    }
    assert_eq!(machine.status("keyboard.locks"), "num");
    assert_eq!(machine.status("keyboard.plugged"), "0");
}

#[test]
fn ctrl_stays_down_until_both_keys_are_up() {
    let mut machine = Machine::new();
    machine.keys(&[0x1D, 0xE0, 0x1D]);
    assert_eq!(machine.keys(&[0x9D, K_C, K_C]), [Press(K_C, 'c'); 2]);
    assert_eq!(machine.keys(&[0xE0, 0x9D]), [Release(K_CTRL)]);
}

#[test]
fn only_root_changes_settings_and_a_bad_value_changes_nothing() {
    let mut machine = with_keymap("fr\n");
    let user = machine.sim.world.spawn_leader(9, 1, 1000);
    for setting in ["keymap", "repeat"] {
        assert_eq!(
            machine.sim.open(user, setting, OpenFlags::WRITE),
            Err(Errno::EACCES)
        );
        for value in ["klingon", "100,30", "250,31", "250,NaN"] {
            assert_eq!(machine.set(setting, value), Err(Errno::EINVAL));
        }
    }
    assert_eq!(machine.sim.text(user, "keymap").unwrap(), "fr\n");
    assert_eq!(machine.sim.text(user, "repeat").unwrap(), "250,30.0\n");
}

#[test]
fn the_repeat_rate_reads_back_as_what_the_keyboard_does() {
    let mut machine = Machine::new();
    for (asked, byte, got) in [
        ("480,11", 0x2B, "500,10.9\n"),
        ("1000,2", 0x7F, "1000,2.0\n"),
    ] {
        machine.set("repeat", asked).unwrap();
        assert_eq!(machine.hardware().keyboard.rates.last(), Some(&byte));
        assert_eq!(machine.sim.text(machine.root, "repeat").unwrap(), got);
    }
}
