//! What keys mean.

use std::time::Duration;

use orbclient::*;
use tty_keyboard::{K_ISO, LAYOUTS, Locks, Setting, Settings, Typing};

use Seen::{Press, Release};
use Stroke::{Down, Up};

#[derive(Clone, Copy)]
enum Stroke {
    Down(u8),
    Up(u8),
}

#[derive(Debug, PartialEq)]
enum Seen {
    Press(u8, char),
    Release(u8),
}

struct Keyboard(Typing);

impl Keyboard {
    fn set(&mut self, line: &str) {
        self.0.set(line.parse().unwrap());
    }

    fn keys(&mut self, strokes: &[Stroke]) -> Vec<Seen> {
        let mut events = Vec::new();
        for stroke in strokes {
            match *stroke {
                Down(key) => self.0.press(key, Duration::ZERO, &mut events),
                Up(key) => self.0.release(key, &mut events),
            }
        }
        let decode = |event: Event| match event.to_option() {
            EventOption::Key(key) if key.pressed => Press(key.scancode, key.character),
            EventOption::Key(key) => Release(key.scancode),
            other => panic!("unexpected {other:?}"),
        };
        events.into_iter().map(decode).collect()
    }

    fn text(&mut self, strokes: &[Stroke]) -> String {
        let character = |seen| match seen {
            Press(_, character) if character != '\0' => Some(character),
            _ => None,
        };
        let seen = self.keys(strokes).into_iter();
        seen.filter_map(character).collect()
    }

    /// How many repeats there are if the clock is looked at each of these milliseconds.
    fn repeats(&mut self, times: impl IntoIterator<Item = u64>) -> usize {
        let mut events = Vec::new();
        for time in times {
            self.0.repeat(Duration::from_millis(time), &mut events);
        }
        events.len()
    }
}

fn taps(keys: &[u8]) -> Vec<Stroke> {
    keys.iter().flat_map(|&key| [Down(key), Up(key)]).collect()
}

fn shifted(keys: &[u8]) -> Vec<Stroke> {
    [&[Down(K_LEFT_SHIFT)], &*taps(keys), &[Up(K_LEFT_SHIFT)]].concat()
}

fn alt_gr(keys: &[u8]) -> Vec<Stroke> {
    [&[Down(K_ALT_GR)], &*taps(keys), &[Up(K_ALT_GR)]].concat()
}

fn with_keymap(name: &str) -> Keyboard {
    let mut keyboard = Keyboard(Typing::default());
    keyboard.set(&format!("keymap {name}"));
    keyboard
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
        K_ISO,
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
        let mut keyboard = with_keymap(name);
        assert_eq!(keyboard.text(&taps(&keys)), plain, "{name}");
        assert_eq!(keyboard.text(&shifted(&keys)), upper, "{name}");
    }
}

#[test]
fn every_layout_can_type_all_of_ascii() {
    let mut keyboard = with_keymap("us");
    let keys = (K_1..=K_SLASH)
        .chain([K_ISO])
        .filter(|key| ![K_CTRL, K_LEFT_SHIFT].contains(key));
    let keys: Vec<_> = keys.flat_map(|key| [key, K_SPACE]).collect();
    for name in LAYOUTS.iter().map(|layout| layout.name) {
        keyboard.set(&format!("keymap {name}"));
        let typed = keyboard.text(&[taps(&keys), shifted(&keys), alt_gr(&keys)].concat());
        let missing: String = (' '..='~')
            .filter(|&wanted| !typed.contains(wanted))
            .collect();
        assert_eq!(missing, "", "{name}");
    }
}

#[test]
fn alt_gr_gives_the_third_character_or_is_alt() {
    assert_eq!(
        with_keymap("de").text(&alt_gr(&[K_Q, K_E, K_7, K_MINUS, K_ISO, K_M])),
        "@€{\\|µ"
    );
    assert_eq!(
        with_keymap("fr").text(&alt_gr(&[K_0, K_3, K_8, K_E])),
        "@#\\€"
    );
    assert_eq!(with_keymap("uk").text(&alt_gr(&[K_4, K_E])), "€e");
    assert_eq!(with_keymap("de").keys(&alt_gr(&[])), []);
    assert_eq!(
        with_keymap("us").keys(&alt_gr(&[])),
        [Press(K_ALT, '\0'), Release(K_ALT)]
    );
}

#[test]
fn a_key_is_released_as_what_it_was_pressed_as() {
    let mut keyboard = with_keymap("us");
    keyboard.keys(&[Down(K_ALT_GR)]);
    keyboard.set("keymap de");
    assert_eq!(keyboard.keys(&[Up(K_ALT_GR)]), [Release(K_ALT)]);
}

#[test]
fn caps_lock_changes_only_letters_and_does_not_repeat() {
    let mut keyboard = with_keymap("de");
    keyboard.keys(&[Down(K_CAPS), Down(K_CAPS), Up(K_CAPS)]);
    assert_eq!(keyboard.0.settings().locks, Locks::CAPS | Locks::NUM);
    assert_eq!(keyboard.text(&taps(&[K_A, K_QUOTE, K_1, K_MINUS])), "AÄ1ẞ");
    assert_eq!(keyboard.text(&shifted(&[K_A, K_QUOTE, K_1])), "aä!");
    keyboard.set("keymap fr");
    assert_eq!(
        keyboard.text(&[taps(&[K_2]), shifted(&[K_2])].concat()),
        "É2"
    );
}

#[test]
fn dead_keys_combine_or_stand_alone() {
    let (circumflex, acute) = (K_TICK, K_EQUALS);
    let mut keyboard = with_keymap("de");
    for (strokes, text) in [
        (taps(&[acute, K_E, K_E]), "ée"),
        ([shifted(&[acute]), shifted(&[K_A])].concat(), "À"),
        (taps(&[circumflex, K_SPACE]), "^"),
        (taps(&[circumflex, circumflex, K_A]), "^a"),
        (taps(&[circumflex, K_X]), "^x"),
        (taps(&[circumflex, acute, K_O]), "^ó"),
        (taps(&[circumflex, K_ENTER]), "^\n"),
        (taps(&[circumflex, K_ESC, K_A]), "a"),
        (
            [
                taps(&[acute]),
                vec![Down(K_CTRL)],
                taps(&[K_C]),
                vec![Up(K_CTRL)],
            ]
            .concat(),
            "c",
        ),
    ] {
        assert_eq!(keyboard.text(&strokes), text);
    }
    assert!(
        !keyboard
            .keys(&taps(&[acute, K_BKSP]))
            .contains(&Press(K_BKSP, '\0'))
    );
    assert_eq!(keyboard.text(&taps(&[K_E])), "e");
    let diaeresis = [shifted(&[K_BRACE_OPEN]), taps(&[K_I])].concat();
    assert_eq!(with_keymap("fr").text(&diaeresis), "ï");
}

#[test]
fn the_keypad_follows_num_lock() {
    let keypad: Vec<_> = (K_NUM_0..=K_NUM_SLASH).collect();
    let mut keyboard = with_keymap("us");
    assert_eq!(keyboard.text(&taps(&keypad)), "0123456789.-+*/");
    assert_eq!(keyboard.text(&shifted(&[K_NUM_7])), "");
    keyboard.keys(&taps(&[K_NUM]));
    assert_eq!(keyboard.0.settings().locks, Locks::empty());
    assert_eq!(keyboard.keys(&[Down(K_NUM_7)]), [Press(K_NUM_7, '\0')]);
    assert_eq!(with_keymap("de").text(&taps(&[K_NUM_PERIOD])), ",");
}

#[test]
fn a_held_key_repeats_at_the_set_rate_whether_or_not_its_keyboard_does() {
    let mut keyboard = with_keymap("us");
    keyboard.set("repeat 500,10");
    assert_eq!(keyboard.text(&[Down(K_A), Down(K_A), Down(K_A)]), "a");
    assert_eq!(keyboard.repeats(0..500), 0);
    assert_eq!(keyboard.repeats(500..1490), 10);
    keyboard.keys(&[Up(K_A)]);
    assert_eq!(keyboard.0.deadline(), None);
}

#[test]
fn only_the_last_key_repeats_and_no_modifier_or_lock() {
    let mut keyboard = with_keymap("us");
    keyboard.keys(&[Down(K_A), Down(K_B), Up(K_A)]);
    assert!(keyboard.0.deadline().is_some());
    for key in [K_SUPER, K_CTRL, K_CAPS] {
        keyboard.keys(&[Down(key)]);
        assert_eq!(keyboard.0.deadline(), None);
    }
}

#[test]
fn after_a_stall_the_release_gets_a_chance_to_arrive() {
    let mut keyboard = with_keymap("us");
    keyboard.keys(&[Down(K_A)]);
    assert_eq!(keyboard.repeats([5000]), 0);
    assert_eq!(keyboard.repeats([9000]), 1);
}

#[test]
fn settings_read_back_from_their_text() {
    let mut settings = Settings::default();
    for line in ["keymap fr", "repeat 480,11", "locks caps,scroll"] {
        settings.set(line.parse().unwrap());
    }
    let text = settings.to_string();
    assert_eq!(text, "keymap fr\nrepeat 500,10.9\nlocks scroll,caps\n");
    assert!(text.lines().map(str::parse).eq(settings.all().map(Ok)));
    for bad in [
        "keymap",
        "keymap xx",
        "locks shift",
        "repeat 1,1",
        "lights 3",
    ] {
        assert!(bad.parse::<Setting>().is_err(), "{bad}");
    }
}
