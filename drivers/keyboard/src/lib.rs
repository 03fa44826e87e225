//! What keys mean, whichever keyboard they come from. `docs/keyboard.md` is the manual.
//!
//! fbcond runs the one [`Typing`]. ps2d shares only the [`Settings`]. Not a stable interface.

mod compose;
mod empty_levels;
mod keymap;
mod keys;
mod layout;
mod repeat;
mod settings;
mod typing;

pub use keymap::{Compose, Keymap, Names};
pub use keys::{K_HENKAN, K_ISO, K_KANA, K_MUHENKAN, K_NUM_COMMA, K_RO, K_YEN, keycode};
pub use layout::{LAYOUTS, Layout};
pub use repeat::Repeat;
pub use settings::{Locks, Setting, Settings};
pub use typing::{SavedTyping, Typing};
