//! What keys mean, whichever keyboard they come from. `docs/keyboard.md` is the manual.
//!
//! fbcond runs the one [`Typing`]. ps2d shares only the [`Settings`]. Not a stable interface.

mod layout;
mod repeat;
mod settings;
mod typing;

pub use layout::{K_ISO, LAYOUTS, Layout};
pub use repeat::Repeat;
pub use settings::{Locks, Setting, Settings};
pub use typing::Typing;
