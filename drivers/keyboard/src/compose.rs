//! Dead keys and the Compose key.

use std::fmt::Write;
use std::sync::LazyLock;

use kbvm::xkb::compose::{ComposeTable, FeedResult};
use kbvm::{Keysym, syms};
use unicode_normalization::char::compose;

use crate::Compose;

/// The dead keys of the built-in layouts, each with its combining and its spacing form.
const ACCENTS: [(Keysym, Option<char>, char); 20] = [
    (syms::dead_grave, Some('\u{300}'), '`'),
    (syms::dead_acute, Some('\u{301}'), '´'),
    (syms::dead_circumflex, Some('\u{302}'), '^'),
    (syms::dead_tilde, Some('\u{303}'), '~'),
    (syms::dead_macron, Some('\u{304}'), '¯'),
    (syms::dead_breve, Some('\u{306}'), '˘'),
    (syms::dead_abovedot, Some('\u{307}'), '˙'),
    (syms::dead_diaeresis, Some('\u{308}'), '¨'),
    (syms::dead_hook, Some('\u{309}'), '\u{309}'),
    (syms::dead_abovering, Some('\u{30a}'), '°'),
    (syms::dead_doubleacute, Some('\u{30b}'), '˝'),
    (syms::dead_caron, Some('\u{30c}'), 'ˇ'),
    (syms::dead_horn, Some('\u{31b}'), '\u{31b}'),
    (syms::dead_belowdot, Some('\u{323}'), '\u{323}'),
    (syms::dead_belowcomma, Some('\u{326}'), ','),
    (syms::dead_cedilla, Some('\u{327}'), '¸'),
    (syms::dead_ogonek, Some('\u{328}'), '˛'),
    (syms::dead_belowmacron, Some('\u{331}'), '_'),
    (syms::dead_stroke, Some('\u{338}'), '/'),
    (syms::dead_currency, None, '¤'),
];

/// For systems with no Compose file: what Unicode composes from a character and one accent.
static BUILT_IN: LazyLock<Compose> = LazyLock::new(|| {
    let mut rules = String::new();
    for (dead, combining, spacing) in ACCENTS {
        let bases = ('!'..='\u{17f}').chain('\u{391}'..='\u{45f}');
        let composed =
            bases.filter_map(|base| Some((Keysym::from_char(base), compose(base, combining?)?)));
        for (next, result) in composed.chain([(syms::space, spacing), (dead, spacing)]) {
            let _ = writeln!(rules, "<{:#x}> <{:#x}> : \"{result}\"", dead.0, next.0);
        }
    }
    Compose::parse(rules.as_bytes()).expect("the built-in sequences are valid")
});

/// How a dead key's accent looks alone.
pub(crate) fn spacing_form(symbol: Keysym) -> Option<char> {
    ACCENTS
        .iter()
        .find(|(dead, ..)| *dead == symbol)
        .map(|&(.., spacing)| spacing)
}

/// What becomes of a key's symbol.
pub(crate) enum Outcome {
    /// It is part of a sequence, which gives this text if it is now whole.
    Taken(String),
    /// It stands for itself.
    Passed,
}

#[derive(Default)]
pub(crate) struct Composer {
    pub(crate) loaded: Option<Compose>,
    /// The sequence so far.
    pub(crate) pending: Vec<Keysym>,
}

impl Composer {
    /// Returns whether a sequence had been begun.
    pub(crate) fn cancel(&mut self) -> bool {
        !std::mem::take(&mut self.pending).is_empty()
    }

    /// If the symbol breaks a sequence off, its accents are added to `accents` as they look alone.
    pub(crate) fn feed(&mut self, symbol: Keysym, accents: &mut String) -> Outcome {
        let is_dead = spacing_form(symbol).is_some();
        let table = match &self.loaded {
            Some(loaded) => &loaded.0,
            None if is_dead || !self.pending.is_empty() => &BUILT_IN.0,
            None => return Outcome::Passed,
        };
        self.pending.push(symbol);
        match look_up(table, &self.pending) {
            Some(FeedResult::Pending) => Outcome::Taken(String::new()),
            Some(result @ FeedResult::Composed { .. }) => {
                self.pending.clear();
                Outcome::Taken(text(result))
            }
            // The symbol continues no sequence.
            Some(FeedResult::Aborted) | None => {
                self.pending.pop();
                if self.pending.is_empty() {
                    return Outcome::Passed;
                }
                for dead in self
                    .pending
                    .drain(..)
                    .filter(|symbol| symbol.char().is_none())
                {
                    accents.extend(look_up(table, &[dead, syms::space]).map(text));
                }
                self.feed(symbol, accents)
            }
        }
    }
}

fn look_up<'a>(table: &'a ComposeTable, sequence: &[Keysym]) -> Option<FeedResult<'a>> {
    let mut state = table.create_state();
    sequence
        .iter()
        .map(|&symbol| table.feed(&mut state, symbol))
        .fold(None, |_, result| result)
}

fn text(result: FeedResult<'_>) -> String {
    match result {
        FeedResult::Composed {
            string: Some(string),
            ..
        } => string.into(),
        FeedResult::Composed { keysym, .. } => keysym.and_then(Keysym::char).into_iter().collect(),
        _ => String::new(),
    }
}
