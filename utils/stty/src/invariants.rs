//! What holds for any words. The property tests and the fuzzer both check these.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;

use crate::{Options, Plan, Settings, show};

/// Panics unless a bad word is named, or else the settings are sound.
pub fn arguments_give_a_message_or_settings(arguments: &[Vec<u8>]) {
    let given = arguments.iter().cloned().map(OsString::from_vec).collect();
    let Ok(Options { words, .. }) = Options::parse(given) else {
        return;
    };
    let mut rest = arguments.iter();
    assert!(words.iter().all(|word| rest.any(|given| given == word)));
    match Plan::new(Settings::default(), &words) {
        Ok(plan) => {
            assert!(
                plan.output
                    .bytes()
                    .all(|byte| b"0123456789 \n".contains(&byte))
            );
            settings_are_saved_exactly_and_shown_as_text(plan.settings);
        }
        Err(message) => {
            let quoted = |word: &Vec<u8>| format!("'{}'", String::from_utf8_lossy(word));
            let is_named = words.iter().any(|word| message.contains(&quoted(word)));
            assert!(is_named || message.starts_with("'ispeed "), "{message}");
        }
    }
}

pub(crate) fn settings_are_saved_exactly_and_shown_as_text(settings: Settings) {
    let elsewhere = Settings {
        size: settings.size,
        ..Settings::default()
    };
    let restored = Plan::new(elsewhere, &[settings.save()]).unwrap().settings;
    assert_eq!(restored, settings);
    assert!(show::refused(&settings, &restored).is_empty());
    for line in (show::all(&settings, 60) + &show::unusual(&settings, 60)).lines() {
        assert!(line.len() <= 60 && !line.contains(char::is_control));
    }
}
