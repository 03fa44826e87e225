//! Layouts from xkeyboard-config, and the built-in ones, beside libxkbcommon's reading of them.

#![cfg(target_os = "linux")]
#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_void};
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use orbclient::*;
use tty_keyboard::*;

const XKB: &str = "/usr/share/X11/xkb";
const COMPOSE: &str = "/usr/share/X11/locale/en_US.UTF-8/Compose";

fn is_installed(is_there: bool, what: &str) -> bool {
    if !is_there {
        assert!(std::env::var_os("CI").is_none(), "{what} is missing");
        // Straight to the stream, which the test runner does not capture.
        let _ = writeln!(std::io::stderr(), "SKIPPED: {what} is not installed");
    }
    is_there
}

type Pointer = *mut c_void;

/// The few functions of libxkbcommon's that are needed.
struct Library(libloading::Library);

impl Library {
    fn open() -> Option<Self> {
        // SAFETY: the library runs nothing when it is loaded.
        let library = unsafe { libloading::Library::new("libxkbcommon.so.0") }.ok();
        is_installed(
            library.is_some() && Path::new(XKB).exists(),
            "libxkbcommon or xkb-data",
        )
        .then(|| Self(library.unwrap()))
    }

    /// The character or symbol of each key while each set of others is held, with a lock on or not.
    fn symbols(&self, names: &Names, cases: &[Case]) -> Option<Vec<u32>> {
        let strings = [
            "evdev",
            &names.model,
            &names.layout,
            &names.variant,
            &names.options,
        ]
        .map(|name| CString::new(name).unwrap());
        let pointers: [*const c_char; 5] = strings.each_ref().map(|name| name.as_ptr());
        macro_rules! call {
            ($name:ident($($argument:expr => $kind:ty),*) -> $result:ty) => {
                self.0.get::<unsafe extern "C" fn($($kind),*) -> $result>(stringify!($name).as_bytes()).unwrap()($($argument),*)
            };
        }
        // SAFETY: the types are those of xkbcommon.h, and nothing is used after it is released.
        unsafe {
            let context = call!(xkb_context_new(2 => u32) -> Pointer);
            let keymap = call!(xkb_keymap_new_from_names(context => Pointer, pointers.as_ptr() => *const *const c_char, 0 => u32) -> Pointer);
            call!(xkb_context_unref(context => Pointer) -> ());
            if keymap.is_null() {
                return None;
            }
            let mut symbols = Vec::new();
            for case in cases {
                let state = call!(xkb_state_new(keymap => Pointer) -> Pointer);
                let code = |key| keycode(key).unwrap().raw();
                for &(key, down) in &case.before {
                    call!(xkb_state_update_key(state => Pointer, code(key) => u32, down.into() => u32) -> u32);
                }
                symbols.push(call!(xkb_state_key_get_one_sym(state => Pointer, code(case.key) => u32) -> u32));
                call!(xkb_state_unref(state => Pointer) -> ());
            }
            call!(xkb_keymap_unref(keymap => Pointer) -> ());
            Some(symbols)
        }
    }
}

/// A key, and the presses and releases that lead up to it.
struct Case {
    before: Vec<(u8, bool)>,
    key: u8,
}

/// Every key on each of the four levels, after tapping `locks`.
fn cases(locks: &[u8]) -> Vec<Case> {
    let levels: [&[u8]; 4] = [&[], &[K_LEFT_SHIFT], &[K_ALT_GR], &[K_ALT_GR, K_LEFT_SHIFT]];
    let mut cases = Vec::new();
    for held in levels {
        let taps = locks.iter().flat_map(|&lock| [(lock, true), (lock, false)]);
        let before: Vec<_> = taps.chain(held.iter().map(|&key| (key, true))).collect();
        let keys = (0..=u8::MAX).filter(|key| keycode(*key).is_some() && !held.contains(key));
        cases.extend(keys.map(|key| Case {
            before: before.clone(),
            key,
        }));
    }
    cases
}

fn load(names: &Names) -> Typing {
    let mut typing = Typing::default();
    let text = names
        .compile()
        .unwrap_or_else(|cause| panic!("{names:?}: {cause}"));
    typing.load_keymap(Keymap::parse(text.as_bytes()).unwrap());
    typing
}

/// The cases in which the two differ.
fn differences(
    typing: &mut Typing,
    layout: &'static Layout,
    cases: &[Case],
    theirs: &[u32],
) -> Vec<String> {
    let mut found = Vec::new();
    for (case, &theirs) in cases.iter().zip(theirs) {
        typing.release_all(&mut Vec::new());
        typing.set(Setting::Keymap(layout));
        typing.set(Setting::Locks(Locks::empty()));
        strike(typing, &case.before);
        let ours = match typing.symbols_of(case.key)[..] {
            [symbol] => symbol,
            _ => kbvm::Keysym(0),
        };
        let theirs = kbvm::Keysym(theirs);
        // Some characters have two symbols. libxkbcommon 1.5 has no true capital of ı, ſ or µ.
        let has_caps = case.before.contains(&(K_CAPS, false));
        let is_capital = has_caps
            && (ours == theirs.to_uppercase() && matches!(theirs.char(), Some('ı' | 'ſ'))
                || ours.char() == Some('Μ'));
        if ours != theirs && (ours.char().is_none() || ours.char() != theirs.char()) && !is_capital
        {
            found.push(format!(
                "{:x?} {:x}: {ours:?}, not {theirs:?}",
                case.before, case.key
            ));
        }
    }
    found
}

fn strike(typing: &mut Typing, strokes: &[(u8, bool)]) -> Vec<KeyEvent> {
    let mut events = Vec::new();
    for &(key, down) in strokes {
        if down {
            typing.press(key, Duration::ZERO, &mut events);
        } else {
            typing.release(key, &mut events);
        }
    }
    let keys = events.iter().filter_map(|event| match event.to_option() {
        EventOption::Key(key) if key.pressed => Some(key),
        _ => None,
    });
    keys.collect()
}

/// Presses each chord's keys in order, and releases them.
fn text(typing: &mut Typing, chords: &[&[u8]]) -> String {
    let strokes = chords
        .iter()
        .flat_map(|keys| [true, false].map(|down| keys.iter().map(move |&key| (key, down))))
        .flatten();
    let characters = strike(typing, &strokes.collect::<Vec<_>>())
        .into_iter()
        .map(|key| key.character);
    characters.filter(|&character| character != '\0').collect()
}

fn names(layout: &str, variant: &str, options: &str) -> Names {
    Names {
        layout: layout.into(),
        variant: variant.into(),
        options: options.into(),
        ..Names::default()
    }
}

/// The first two words of each line in a section of xkeyboard-config's list.
fn listed(section: &str) -> Vec<(String, String)> {
    let list = std::fs::read_to_string(format!("{XKB}/rules/evdev.lst")).unwrap();
    let lines = list
        .lines()
        .skip_while(|line| *line != format!("! {section}"))
        .skip(1);
    let entries = lines.take_while(|line| !line.is_empty()).map(|line| {
        let mut words = line
            .split_whitespace()
            .map(|word| word.trim_end_matches(':').to_owned());
        (words.next().unwrap(), words.next().unwrap_or_default())
    });
    entries.collect()
}

fn compare(all: Vec<Names>) {
    let Some(library) = Library::open() else {
        return;
    };
    let (cases, loaded) = (cases(&[]), Layout::named("xkb").unwrap());
    let (mut compared, mut found) = (0, Vec::new());
    for names in all {
        match library.symbols(&names, &cases) {
            Some(theirs) => {
                compared += 1;
                let differences = differences(&mut load(&names), loaded, &cases, &theirs);
                let name = format!("{}({}){}", names.layout, names.variant, names.options);
                found.extend(differences.iter().map(|one| format!("{name} {one}")));
            }
            // `custom` is listed for users to write.
            None => assert!(
                names.compile().is_err() && names.layout == "custom",
                "{names:?}"
            ),
        }
    }
    println!("{compared} keymaps, {} keys and levels each", cases.len());
    assert!(compared > 100 && found.is_empty(), "{compared}: {found:#?}");
}

#[test]
fn every_layout_and_variant_agrees_on_four_levels() {
    if is_installed(Path::new(XKB).exists(), XKB) {
        let layouts = listed("layout")
            .into_iter()
            .map(|(layout, _)| names(&layout, "", ""));
        let variants = listed("variant")
            .into_iter()
            .map(|(variant, layout)| names(&layout, &variant, ""));
        compare(layouts.chain(variants).collect());
    }
}

#[test]
fn every_option_agrees_on_four_levels() {
    if is_installed(Path::new(XKB).exists(), XKB) {
        let options = listed("option")
            .into_iter()
            .filter(|(option, _)| option.contains(':'));
        // The first has no rule. The second gives a key the type "", which has no agreed meaning.
        let faulty = ["lv5:menu_switch", "japan:nicola_f_bs"];
        let options = options.filter(|(option, _)| !faulty.contains(&option.as_str()));
        compare(
            options
                .map(|(option, _)| names("de,ru", "", &option))
                .collect(),
        );
    }
}

#[test]
fn the_built_in_layouts_match_xkb_on_every_level_and_with_each_lock() {
    let Some(library) = Library::open() else {
        return;
    };
    for layout in &LAYOUTS {
        let names = match layout.name {
            "uk" => names("gb", "", ""),
            "azerty" => names("fr", "", ""),
            "dvorak" => names("us", "dvorak", ""),
            "bepo" => names("fr", "bepo", ""),
            name => names(name, "", ""),
        };
        let mut cases: Vec<_> = [&[][..], &[K_CAPS], &[K_NUM]]
            .into_iter()
            .flat_map(cases)
            .collect();
        // Modifiers differ only in which side they are said to be on, and the rest type nothing.
        let others = [
            K_RIGHT_SHIFT,
            K_ALT,
            K_PRTSC,
            K_SUPER,
            K_RIGHT_SUPER,
            K_APP,
            K_KANA,
            K_HENKAN,
            K_MUHENKAN,
        ];
        cases.retain(|case| !others.contains(&case.key));
        let theirs = library.symbols(&names, &cases).unwrap();
        assert_eq!(
            differences(&mut Typing::default(), layout, &cases, &theirs),
            [""; 0],
            "{}",
            layout.name
        );
    }
}

#[test]
fn an_empty_last_level_types_nothing_in_any_group() {
    if is_installed(Path::new(XKB).exists(), XKB) {
        let mut typing = load(&names("de,mn", "", "grp:caps_toggle"));
        let keys: [&[u8]; 3] = [&[K_V], &[K_ALT_GR, K_V], &[K_CAPS]];
        assert_eq!(text(&mut typing, &keys), "v„");
        assert_eq!(text(&mut typing, &keys), "с");
    }
}

#[test]
fn options_switch_layouts_and_move_keys() {
    if !is_installed(Path::new(XKB).exists(), XKB) {
        return;
    }
    let mut typing = load(&names("us,ru", "", "grp:alt_shift_toggle,caps:escape"));
    let switch = &[K_ALT, K_LEFT_SHIFT];
    assert_eq!(
        text(
            &mut typing,
            &[&[K_C], switch, &[K_C], &[K_CTRL, K_C], switch, &[K_C]]
        ),
        "cсcc"
    );
    assert_eq!(strike(&mut typing, &[(K_CAPS, true)])[0].scancode, K_ESC);
    let pressed = strike(&mut typing, &[(K_CTRL, true), (K_ALT, true), (K_F2, true)]);
    assert_eq!(
        pressed.iter().map(|key| key.scancode).collect::<Vec<_>>(),
        [K_CTRL, K_ALT, K_F2]
    );

    let mut typing = load(&names("ru", "", "ctrl:nocaps"));
    let pressed = strike(&mut typing, &[(K_CAPS, true), (K_C, true)]);
    assert_eq!((pressed[0].scancode, pressed[1].character), (K_CTRL, 'c'));
    assert_eq!(typing.settings().locks, Locks::NUM);
}

#[test]
fn jis_and_abnt_keys_type() {
    if is_installed(Path::new(XKB).exists(), XKB) {
        let chords: [&[u8]; 4] = [
            &[K_RO],
            &[K_LEFT_SHIFT, K_RO],
            &[K_LEFT_SHIFT, K_YEN],
            &[K_NUM_COMMA],
        ];
        assert_eq!(text(&mut load(&names("jp", "", "")), &chords), "\\_|.");
        assert_eq!(text(&mut load(&names("br", "", "")), &chords), "/?.");
    }
}

#[test]
fn the_compose_key_and_stacked_accents_follow_the_compose_file() {
    if !is_installed(
        Path::new(XKB).exists() && Path::new(COMPOSE).exists(),
        COMPOSE,
    ) {
        return;
    }
    let mut typing = load(&names("de", "", "compose:menu"));
    typing.load_compose(
        Compose::parse(Compose::compile(COMPOSE.as_ref()).unwrap().as_bytes()).unwrap(),
    );
    for (keys, expected) in [
        (&[K_APP, K_O, K_C][..], "©"),
        (&[K_APP, K_SLASH, K_SLASH, K_SLASH], "—"),
        (&[K_EQUALS, K_TICK, K_A], "ấ"),
        (&[K_TICK, K_X], "^x"),
        (&[K_APP, K_O, K_BKSP, K_C], "c"),
    ] {
        assert_eq!(
            text(&mut typing, &keys.chunks(1).collect::<Vec<_>>()),
            expected
        );
    }
}
